"""The episodes that are open in a series' row, whether or not they have been announced."""

from stream_fc.engine import state_access
from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.group import Group


def open_episodes(name: str, group: Group, slot: int, tracker: AlertTracker) -> list[Alert]:
    """A firing alert for each, worded as a reminder in the series' latest period would be."""
    reminders = state_access.reminders(group.table, slot)
    return tracker.announce(reminders, [name] * len(reminders), group.pipeline_spec, record=False)
