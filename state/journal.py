"""The entries that a region has applied since its last checkpoint. Applying them again gives the rest of its state.

On another kind of processor that state may differ in its last digits, so what was published is kept as it went out.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..forecasting.alerts.episodes import Episodes, OpenAlert
from ..forecasting.errors import HOST_FAULTS
from ..forecasting.messages import PRODUCTS, AlertKind, Product
from ..forecasting.packing import clone
from ..forecasting.region import Region
from . import entries, pages
from .call import Call
from .entries import Entry
from .errors import DamagedError

_HOURS = 40  # between checkpoints: more would write less, and make a region slower to read
_MOST_ENTRIES, _MOST_BYTES = 500, 512_000  # a checkpoint comes sooner for a region that hears this much

_ENTRIES, _STANDING, _EPISODES = "journal:entries:", "journal:standing:", "journal:episodes:"
_BREAKS = "journal:breaks"  # that the last entry's call had reached; 0 if it was finished


@dataclass
class Journal:
    """What Redis holds of it."""

    period: int = 0  # in which the checkpoint was made
    fields: set[str] = field(default_factory=set)
    parts: int = 0  # the fields that hold entries
    count: int = 0
    size: int = 0
    # What the region had published when it was last written. A change replaces these arrays, and never alters them.
    standing: dict[Product, np.ndarray] = field(default_factory=dict)
    alert_log: np.ndarray | None = None
    open_alerts: dict[AlertKind, OpenAlert] = field(default_factory=dict)
    episodes: pages.Digests = field(default_factory=dict)

    @classmethod
    def after(cls, checkpoint: Region) -> Self:
        journal = cls(_period(checkpoint))
        journal._note_published(checkpoint)
        return journal

    def is_full(self, region: Region) -> bool:
        return self.count >= _MOST_ENTRIES or self.size >= _MOST_BYTES or _period(region) != self.period

    def append(self, applied: Sequence[Entry], region: Region, call: Call | None) -> tuple[dict[str, bytes], list[str]]:
        """The fields to write and to delete. `call` is the newest entry's, if it is unfinished."""
        if not (applied or self.parts):
            return {}, []
        writes, deletions, episodes = {}, [], region.episodes
        if episodes.log.data is not self.alert_log or episodes.open != self.open_alerts:
            holder = Region(region.name, region.settings, episodes=episodes)  # so that it is migrated like any other
            writes, deletions, self.episodes = pages.changes(holder, self.episodes, _EPISODES)
        for product, encoded in region.publisher.standing.items():
            if encoded is not self.standing.get(product):
                writes[_STANDING + product] = encoded.tobytes()
        self._note_published(region)
        writes[_BREAKS] = b"%d" % (call.breaks if call else 0)
        if applied:
            encoded = writes[f"{_ENTRIES}{self.parts}"] = entries.encode(applied)
            self._count(applied, encoded)
        self.fields.update(writes)
        self.fields.difference_update(deletions)
        return writes, deletions

    def replay(self, region: Region, fields: pages.Fields) -> Call | None:
        """Bring a checkpoint up to date. Returns the newest entry's call, if it is unfinished."""
        self.fields = {name.decode() for name in fields if name.startswith(b"journal:")}
        if not self.fields:
            return None
        standing, episodes = self._published(region, fields)
        try:
            *earlier, newest = self._read(fields)
            region.configure(region.settings)  # the zone's rules may have changed
            for entry in earlier:
                Call(region, entry).advance_to()
            call = Call(region, newest)
            call.advance_to(int(fields[_BREAKS.encode()]) or None)
        except HOST_FAULTS:
            raise
        except Exception as error:
            raise DamagedError(region.name, f"its journal cannot be applied: {error!r}") from None
        region.publisher.standing, region.episodes = standing, episodes
        self._note_published(region)
        return call if call.rests_at else None

    def _published(self, checkpoint: Region, fields: pages.Fields) -> tuple[dict[Product, np.ndarray], Episodes]:
        standing = dict(self.standing)
        for product in PRODUCTS:
            if encoded := fields.get((_STANDING + product).encode()):
                standing[product] = np.frombuffer(encoded, np.uint8)
        if f"{_EPISODES}head" not in self.fields:
            return standing, clone(checkpoint.episodes)
        holder, self.episodes = pages.assemble(checkpoint.name, fields, _EPISODES)
        return standing, holder.episodes

    def _note_published(self, region: Region) -> None:
        self.standing = dict(region.publisher.standing)
        self.alert_log, self.open_alerts = region.episodes.log.data, dict(region.episodes.open)

    def _read(self, fields: pages.Fields) -> list[Entry]:
        read: list[Entry] = []
        for number in range(sum(name.startswith(_ENTRIES) for name in self.fields)):
            encoded = fields[f"{_ENTRIES}{number}".encode()]
            read += (part := entries.decode(encoded))
            self._count(part, encoded)
        return read

    def _count(self, part: Sequence[Entry], encoded: bytes) -> None:
        self.parts, self.count, self.size = self.parts + 1, self.count + len(part), self.size + len(encoded)


def _period(region: Region) -> int:
    """Periods end at an hour that differs by region, so that checkpoints do not come together."""
    hour = region.clock or 24 * (region.day or 0)
    return (hour + zlib.crc32(region.name.encode())) // _HOURS
