"""The calendar and the message decoder that a live feed is read with."""

from functools import lru_cache

from stream_fc.messages.decoder import MessageDecoder
from stream_fc.messages.options import MessageOptions
from stream_fc.options import InputOptions
from stream_fc.parsing.rows import calendar_of
from stream_fc.timeline.calendar import Calendar


@lru_cache(1)
def decoder_for(
    options: InputOptions, calendar: Calendar, messages: MessageOptions
) -> MessageDecoder:
    """All partitions share a decoder, so that it logs only once how it reads the messages."""
    grid = {"every": str(calendar.every), "timezone": calendar.timezone}
    return MessageDecoder(options.model_copy(update=grid), messages)


def known_calendar(options: InputOptions, saved: Calendar | None) -> Calendar | None:
    """The configured calendar, with what it leaves out taken from saved state.

    None if the messages must show the period, or whether their times have a zone.
    """
    if options.every is None:
        return saved and Calendar(
            saved.every, options.timezone or saved.timezone, options.week or saved.week
        )
    # A file whose times have offsets is read in UTC without being told to.
    if options.timezone is None and saved is not None and saved.timezone == "UTC":
        options = options.model_copy(update={"timezone": "UTC"})
    calendar = calendar_of(options)
    return None if saved is None and lacks_zone(calendar) else calendar


def lacks_zone(calendar: Calendar) -> bool:
    return calendar.kind == "clock" and calendar.timezone is None
