from tests.released.promises import assert_continued, every_release, unpacked
from tests.released.scenarios import continue_topic
from tests.support.broker import unique


@every_release
def test_a_worker_goes_on_from_the_state_topic_of_a_release(release, broker, tmp_path):
    folder = unpacked(release, "topic", tmp_path)
    assert_continued(continue_topic(folder, broker, unique("released")), folder)
