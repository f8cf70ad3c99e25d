"""What `stream-fc demo` says in the terminal."""

from stream_fc.runtime.observer import Commit, Observer


class DemoConsole(Observer):
    """Gives the page's address once the history is in, then each change of an alert."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._live = False

    def committed(self, commit: Commit) -> None:
        if self._live:
            for records in commit.records:
                for state, message in records.alerts.select("state", "message").iter_rows():
                    print(f"{state:<10}{message}", flush=True)
        elif commit.messages:
            self._live = True
            print(
                "Forecasting simulated emergency visits at three hospitals, sped up.\n"
                "Visits take days to be reported, so the latest counts are nowcast.\n"
                "An outbreak is about to begin at Riverside. Watch it at\n\n"
                f"    {self._url}\n\n"
                "Press Ctrl-C to stop.\n",
                flush=True,
            )
