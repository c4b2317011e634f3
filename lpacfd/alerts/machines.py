"""Which machine a series belongs to."""

from dataclasses import dataclass

from lpacfd.readings.keys import SeriesKey, series_id, series_key, split_key


@dataclass(frozen=True)
class Machine:
    pairs: tuple[tuple[str, str], ...]

    @property
    def labels(self) -> dict[str, str]:
        return dict(self.pairs)

    @property
    def id(self) -> str:
        return series_id(series_key("", self.labels))

    @property
    def name(self) -> str:
        """`pump-2`, or `pump 3` for a value that says nothing alone. Empty without labels."""
        return ", ".join(
            value if value[0].isalpha() and len(value) > 2 else f"{label} {value}"
            for label, value in self.pairs
        )


def machine_of(key: SeriesKey, machine_labels: tuple[str, ...] = ()) -> Machine:
    """A series with none of `machine_labels` goes by all its labels, so strangers stay apart."""
    labels = split_key(key)[1]
    chosen = [label for label in machine_labels if label in labels] or labels
    return Machine(tuple((label, labels[label]) for label in chosen))
