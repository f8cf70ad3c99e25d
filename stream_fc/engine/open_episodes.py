"""The episodes that are open in a series' row, whether or not they have been announced."""

from stream_fc.engine import state_access
from stream_fc.engine.alerts import Alert, AlertTracker
from stream_fc.engine.group import Group


def open_episodes(name: str, group: Group, slot: int, tracker: AlertTracker) -> list[Alert]:
    """A firing alert for each, worded as a reminder in the series' latest period would be."""
    reminders = state_access.reminders(group.table, slot)
    return tracker.announce(reminders, [name] * len(reminders), group.pipeline_spec, record=False)


def updated_alerts(name: str, group: Group, slot: int, tracker: AlertTracker) -> list[Alert]:
    """The series' firing alerts, each reworded if its episode has gone on since it was sent."""
    # A row from format version 1 has zeros for the episode's latest numbers until its next period.
    now = {
        alert.id: alert
        for alert in open_episodes(name, group, slot, tracker)
        if (alert.value, alert.expected, alert.score) != (0, 0, 0)
    }
    return [
        now[identity] if identity in now and now[identity].time > sent.time else sent
        for identity, sent in tracker.firing[name].items()
    ]
