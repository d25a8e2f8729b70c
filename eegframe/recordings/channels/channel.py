"""The facts about one channel, and finding channels by name."""

import fnmatch
import functools
from collections import Counter
from collections.abc import Iterable, Sequence

import attrs

from eegframe.errors import DataError, listing, suggestion
from eegframe.recordings.channels.electrodes import REGIONS, electrode_name
from eegframe.recordings.channels.labels import ChannelType, Parsed, is_recognisable_eeg, parse_label, parse_labels
from eegframe.recordings.channels.units import MICROVOLT, parse_unit

UNRECOGNISED = "an unknown label beside recognisable EEG"  # a `Channel.type_reason`


@attrs.frozen
class Channel:
    """One signal of a recording, and what is known of it.

    Args:
        name: The channel's name, which is unique in its recording.
        label: The file's own text for it.
        sfreq: The sampling rate in Hz.
        unit: `uV` for a voltage, the file's unit for another quantity, or None when it is unknown.
        type: `eeg`, `eog`, `ecg`, `emg`, `resp`, `reference`, `trigger` or `misc`.
        electrode: The standard name of the electrode, such as `C3`.
        reference: The electrode or shared reference that it is measured against.
        position: (x, y, z) in metres, where the file or a `Montage` gives it.
        negative_gain: Whether the file stores the signal with its sign reversed.
        calibrated: False if the file gives no usable scale; the samples are then NaN.
        bad: Whether it is marked bad. Measures and steps then use it only when it is named.
        highpass: The high-pass cut-off that the file states, in Hz, or None.
        lowpass: The low-pass cut-off that the file states, in Hz, or None.
        notch: The frequency of the notch filter that the file states, in Hz, or None.
        type_reason: Why the channel has its type, in a few words.
    """

    name: str
    label: str
    sfreq: float
    unit: str | None
    type: ChannelType
    electrode: str | None = None
    reference: str | None = None
    position: tuple[float, ...] | None = None
    negative_gain: bool = False
    calibrated: bool = True
    bad: bool = False
    highpass: float | None = None
    lowpass: float | None = None
    notch: float | None = None
    type_reason: str = attrs.field(default="", eq=False)


def describe_channels(
    labels: Sequence[str], rates: Sequence[float], units: Sequence[str | None], presume_eeg: bool = True
) -> list[Channel]:
    """Channels from their labels.

    Args:
        labels: Each channel's label.
        rates: Each channel's sampling rate in Hz.
        units: Each channel's unit as the file spells it, or None.
        presume_eeg: Whether an unknown label is EEG even beside labels that are recognisably EEG.
    """
    return list(_described(tuple(map(str, labels)), tuple(map(float, rates)), tuple(units), presume_eeg))


@functools.lru_cache(maxsize=16)  # reading a file asks several times, and the files of a cohort mostly share a cap
def _described(
    labels: tuple[str, ...], rates: tuple[float, ...], units: tuple[str | None, ...], presume_eeg: bool
) -> tuple[Channel, ...]:
    parsed_labels = parse_labels(labels)
    unknown_is_eeg = presume_eeg or not any(map(is_recognisable_eeg, parsed_labels))
    channels = []
    for name, label, sfreq, spelling, parsed in zip(
        unique_names(labels), labels, rates, units, parsed_labels, strict=True
    ):
        unit, _ = parse_unit(spelling)
        kind, reason = _type_of(parsed, unit, unknown_is_eeg)
        channels.append(Channel(name, label, sfreq, unit, kind, parsed.electrode, parsed.reference, type_reason=reason))
    return tuple(channels)


def _type_of(parsed: Parsed, unit: str | None, unknown_is_eeg: bool) -> tuple[ChannelType, str]:
    if parsed.type in ("eeg", "eog", None) and unit not in (MICROVOLT, None):
        return "misc", f"{unit} is not a voltage"
    if parsed.type:
        return parsed.type, parsed.reason
    return ("eeg", "nothing says otherwise") if unknown_is_eeg else ("misc", UNRECOGNISED)


def unique_names(labels: Sequence[str]) -> list[str]:
    """Labels, with repeats told apart as `C3#1`, `C3#2`: a hyphen would read as a derivation."""
    texts = [label.strip() or "unnamed" for label in labels]
    repeats, taken = Counter(texts), set(texts)
    seen: Counter[str] = Counter()
    names = []
    for text in texts:
        name = text
        while repeats[text] > 1 and name in taken:
            seen[text] += 1
            name = f"{text}#{seen[text]}"
        taken.add(name)
        names.append(name)
    return names


def candidates(channels: Sequence[Channel], request: str) -> list[Channel]:
    """The channels that a request could mean: by name, else by label in any case, else by electrode."""
    exact = [channel for channel in channels if channel.name == request]
    folded, parsed = request.strip().casefold(), parse_label(request)
    by_label = exact or [c for c in channels if folded in (c.name.casefold(), c.label.strip().casefold())]
    if by_label or not parsed.electrode:
        return by_label
    if parsed.reference is None and not electrode_name(request.upper().removeprefix("EEG")):
        return []  # "C3 left" is not a way to say C3
    # A bare "A2" means the electrode, which the difference A2-A1 is not.
    same = [c for c in channels if c.electrode == parsed.electrode and (c.type != "reference" or parsed.reference)]
    return [channel for channel in same if parsed.reference in (None, channel.reference)]


def find_channels(channels: Sequence[Channel], requests: str | Iterable[str]) -> list[Channel]:
    """Exactly one channel for each request, in the order asked."""
    found = []
    for request in [requests] if isinstance(requests, str) else requests:
        matches = candidates(channels, str(request))
        if not matches:
            remedy = suggestion(request, (channel.name for channel in channels))
            if request in REGIONS:
                remedy = f"For the region, write 'region:{request}'. {remedy}"
            raise DataError(f"There is no channel {request!r}. {remedy}")
        if len(matches) > 1:
            raise DataError(f"{request!r} could be any of {listing(c.name for c in matches)}. Use the full name.")
        found.append(matches[0])
    if repeated := [name for name, count in Counter(channel.name for channel in found).items() if count > 1]:
        raise DataError(f"{listing(repeated)} was asked for more than once. Name each channel once.")
    return found


def matching_channels(channels: Sequence[Channel], request: str) -> list[Channel]:
    """The one channel that a request names, or all that fit a pattern with `*`."""
    if "*" in request and not candidates(channels, request):
        return [channel for channel in channels if fnmatch.fnmatchcase(channel.name.casefold(), request.casefold())]
    return find_channels(channels, request)


def common_rate(channels: Sequence[Channel]) -> float:
    """The one sampling rate of some channels."""
    rates = sorted({channel.sfreq for channel in channels})
    if len(rates) > 1:
        groups = [f"{rate:g} Hz ({listing((c.name for c in channels if c.sfreq == rate), 6)})" for rate in rates]
        raise DataError(
            f"The channels have different rates: {'; '.join(groups)}. "
            "Choose channels of one rate, or apply Resample first."
        )
    return rates[0]


def by_rate(channels: Sequence[Channel]) -> dict[float, list[int]]:
    """The positions of the channels of each sampling rate."""
    groups: dict[float, list[int]] = {}
    for index, channel in enumerate(channels):
        groups.setdefault(channel.sfreq, []).append(index)
    return groups


def require_microvolts(channels: Sequence[Channel], user: str) -> None:
    """Refuse channels whose amplitude has no known meaning."""
    if others := [channel.name for channel in channels if channel.unit != MICROVOLT]:
        raise DataError(
            f"{user} needs amplitudes in uV, but the unit of {listing(others)} is unknown or not a voltage. "
            "State it when reading, for example units='uV'."
        )
