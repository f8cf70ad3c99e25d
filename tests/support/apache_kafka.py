"""Apache Kafka on loopback, from jars that Maven fetches once into build/.

It needs Java 17 or later. STREAM_FC_KAFKA_VERSION chooses another release.
"""

import base64
import fcntl
import os
import random
import re
import shutil
import signal
import socket
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

VERSION = os.environ.get("STREAM_FC_KAFKA_VERSION", "4.4.0")
JARS = Path(__file__).resolve().parents[2] / "build" / "apache-kafka" / VERSION
# Quick to start and light on memory. A benchmark of throughput wants the optimising compiler.
SMALL_JVM = ("-Xmx320m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
FAST_JVM = ("-Xmx1g", "-XX:+UseSerialGC")
_START_SECONDS = 240
_LOGIN = "org.apache.kafka.common.security"


def missing_tool():
    """Why Kafka cannot be started here, if it cannot."""
    if not shutil.which("java"):
        return "Apache Kafka needs Java 17 or later, which is not installed"
    said = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    if not (major := re.search(r'version "(\d+)', said)) or int(major[1]) < 17:
        return f"Apache Kafka needs Java 17 or later, but `java -version` says: {said.strip()}"
    if not JARS.exists() and not shutil.which("mvn"):
        return "Apache Kafka's jars are fetched by Maven, which is not installed"
    return None


def fetch_jars():
    JARS.parent.mkdir(parents=True, exist_ok=True)
    with (JARS.parent / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not JARS.exists():
            partial = JARS.with_name(f"{VERSION}.partial")
            maven = ["mvn", "--quiet", "--batch-mode", "--file", Path(__file__).with_suffix(".xml")]
            values = [f"-Dkafka.version={VERSION}", f"-DoutputDirectory={partial}"]
            subprocess.run([*maven, *values, "dependency:copy-dependencies"], check=True)
            partial.rename(JARS)


def lasting_port():
    """A free port below the ephemeral range, which no client can take while its broker is down."""
    while True:
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", random.SystemRandom().randrange(12_000, 32_000)))
            except OSError:
                continue
            return probe.getsockname()[1]


class ApacheKafka:
    """Each node is a broker and a controller, so three of them survive the loss of one.

    With a `keystore` (a key and its certificate, as PEM), `secured_servers` speak SASL_SSL and
    enforce ACLs. Whoever uses the plain `servers` is a superuser.
    """

    def __init__(self, folder, nodes=1, settings=None, keystore=None, jvm=SMALL_JVM):
        self.nodes = range(nodes)
        self._folder, self._jvm, self._running = Path(folder).resolve(), jvm, {}
        self._settings, self._keystore = settings or {}, keystore
        self._plain, self._secured, self._controllers = (
            [f"127.0.0.1:{lasting_port()}" for _ in self.nodes] for _ in range(3)
        )
        self.servers, self.secured_servers = ",".join(self._plain), ",".join(self._secured)

    def __enter__(self):
        fetch_jars()
        self._format()
        try:
            self.start(*self.nodes)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for node in list(self._running):
            self.stop(node, signal.SIGKILL)

    def start(self, *nodes):
        """Return once they take connections."""
        for node in nodes:
            self._running[node] = self._java(node, "kafka.Kafka")
        deadline = time.monotonic() + _START_SECONDS
        for node in nodes:
            while not self._is_listening(node):
                if self._running[node].poll() is not None or time.monotonic() > deadline:
                    raise self._failure(node)
                time.sleep(0.2)

    def stop(self, node, how=signal.SIGTERM):
        self._running[node].send_signal(how)
        self._running[node].wait()
        del self._running[node]

    @contextmanager
    def frozen(self, node):
        """As when its machine loses power, it answers nothing and closes no connection."""
        self._running[node].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._running[node].send_signal(signal.SIGCONT)

    def _format(self):
        self._folder.mkdir(parents=True)
        # A leading hyphen would be taken for a flag.
        cluster_id = "A" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
        for node in self.nodes:
            lines = (f"{key}={value}\n" for key, value in self._properties(node).items())
            (self._folder / f"{node}.properties").write_text("".join(lines))
        tool = ("kafka.tools.StorageTool", "format", "--cluster-id", cluster_id, "--config")
        for node, process in enumerate([self._java(node, *tool) for node in self.nodes]):
            if process.wait():
                raise self._failure(node)

    def _properties(self, node):
        listeners = f"PLAINTEXT://{self._plain[node]}"
        if self._keystore:
            listeners += f",SASL_SSL://{self._secured[node]}"
        voters = (f"{number}@{address}" for number, address in enumerate(self._controllers))
        replicas, in_sync = len(self.nodes), min(len(self.nodes), 2)
        properties = {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://{self._controllers[node]}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL"
            ),
            "log.dirs": self._folder / f"data-{node}",
            "default.replication.factor": replicas,
            "min.insync.replicas": in_sync,
            "offsets.topic.replication.factor": replicas,
            "offsets.topic.num.partitions": 3,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": in_sync,
            "transaction.state.log.num.partitions": 3,
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.cleaner.backoff.ms": 500,
        }
        return properties | (self._security() if self._keystore else {}) | self._settings

    def _security(self):
        return {
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self._keystore,
            "sasl.enabled.mechanisms": "SCRAM-SHA-512,OAUTHBEARER",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
                f"{_LOGIN}.scram.ScramLoginModule required;"
            ),
            # Kafka's own validator for development, which takes unsigned tokens.
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                f"{_LOGIN}.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
        }

    def _java(self, node, *arguments):
        """Run a class whose last argument is the node's properties."""
        command = ["java", *self._jvm, "-cp", f"{JARS}/*", *arguments]
        with (self._folder / f"{node}.log").open("ab") as log:
            return subprocess.Popen(
                [*command, self._folder / f"{node}.properties"],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def _is_listening(self, node):
        host, port = self._plain[node].split(":")
        with socket.socket() as probe:
            return probe.connect_ex((host, int(port))) == 0

    def _failure(self, node):
        log = (self._folder / f"{node}.log").read_text(errors="replace")
        return RuntimeError(f"Kafka's node {node} did not start. Its log ends:\n{log[-3_000:]}")
