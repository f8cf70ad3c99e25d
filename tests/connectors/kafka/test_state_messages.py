import pytest

from stream_fc.connectors.kafka.state_messages import PART_BYTES, StateMessages
from stream_fc.errors import InputError
from stream_fc.state.store import Changes


def test_an_entry_with_a_part_missing_is_refused():
    messages = list(StateMessages("here").encode(Changes([(b"a", bytes(2 * PART_BYTES))], (), {})))
    del messages[1]
    with pytest.raises(InputError, match="part 1 of the entry"):
        StateMessages("here").decode(messages)
