"""Where the signals of a scenario come from: [reality], the [table], or the protocol."""

from players.realities.showing import Showing
from protocols import Protocol, Reality
from protocols.core.signals import ANY_SIGNAL, Signal
from scenarios.scenario.recording import Recording
from scenarios.scenario.sections import Section


def keys(section: Section) -> list[str]:
    """The keys of [reality] that are about signals, less any that a user's class takes."""
    return [key for key in ("signals", "random_signals") if not section.passes_on("reality", key)]


def distinct(section: Section) -> list[Signal]:
    """The different signals that [reality] lists."""
    return list({repr(signal): signal for signal in _listed(section) or ()}.values())


def with_signals(
    reality: Reality, top: Section, protocol: Protocol, recording: Recording | None
) -> Reality:
    """This Reality, made to show signals if the file has some and she shows none herself."""
    section = top.child("reality")
    signals = _listed(section)
    drawn = "random_signals" in keys(section) and section.get("random_signals", bool, False)
    if signals is None and not drawn:
        if type(reality).show is not Reality.show:
            return reality
        if recording is not None and recording.signals:
            section, signals = top.child("table"), recording.signals
        elif protocol.signals is ANY_SIGNAL:
            return reality
        elif "reality" not in top.values:
            raise top.child("table").error("the protocol needs signals; name columns in `signals`")
    with section.blamed("signals" if signals is not None else "random_signals"):
        showing = Showing(reality, signals, drawn)
        showing.check(protocol)
    return showing


def _listed(section: Section) -> list[Signal] | None:
    signals: list[Signal] | None = None
    if "signals" in keys(section):
        signals = section.get("signals", list[Signal])
    return signals
