"""The entries that a region has been sent and is not done with. No I/O."""

from collections.abc import Collection

from ..forecasting.commands import DeleteRegion
from ..state.stored import Position
from .events import PositionedEntry

_LOOK_AHEAD = 500  # entries; two weeks of hourly weather, an hour to a message, are fewer


class Pending:
    """An entry stays until its outputs are published, so a region can always start over from what Redis holds.

    A turn may be reading the entries in another thread, so `add` and `stop` take effect only with `admit`.
    """

    def __init__(self) -> None:
        self.held: dict[int, int] = {}  # by partition, the first offset that must not be committed
        self.size = 0  # in bytes, about
        self.arrived: list[PositionedEntry] = []  # and not admitted yet
        self.has_dropped = False  # entries whose offsets it holds
        self._entries: list[PositionedEntry] = []
        self._stopped = self._released = False
        # How many of the entries, from the first:
        self._taken = 0  # the region in memory has applied
        self._committed = 0  # Redis has too
        self._missed = 0  # were read back for a region that is catching up, and hold no offset

    def __bool__(self) -> bool:
        return bool(self._entries or self.arrived)

    @property
    def uncommitted(self) -> list[PositionedEntry]:
        return self._entries[self._committed :]

    def add(self, positioned: PositionedEntry) -> None:
        self.arrived.append(positioned)
        self.held.setdefault(positioned.position.partition, positioned.position.offset)
        self.size += positioned.size

    def stop(self) -> None:
        """Drop the entries that have not been begun."""
        self.has_dropped |= bool(self.arrived)
        self.arrived, self._stopped = [], True

    def release(self) -> None:
        """Stop, and hold no offset. A new assignment delivers the entries again."""
        self.stop()
        self.held, self.size, self.has_dropped, self._released = {}, 0, False, True

    def admit(self) -> None:
        if self._stopped:
            kept = max(self._taken, self._missed)
            self.has_dropped |= len(self._entries) > kept and not self._released
            del self._entries[kept:]
        if self._released:
            self._missed = len(self._entries)
        self._entries += self.arrived
        self.arrived, self._stopped, self._released = [], False, False

    def start_over(self, missed: list[PositionedEntry]) -> None:
        """For a region that has just been read, with the entries that it has missed before these."""
        known = {position for position, _ in missed}
        first = missed + [each for each in self._entries[: self._missed] if each.position not in known]
        self._entries = first + [each for each in self._entries[self._missed :] if each.position not in known]
        self._taken, self._committed, self._missed = 0, 0, len(first)

    def peek(self, applied: Position) -> PositionedEntry | None:
        """The next entry for a region that stands at a position."""
        while self._taken < len(self._entries) and applied.covers(self._entries[self._taken].position):
            self._taken += 1
        return self._entries[self._taken] if self._taken < len(self._entries) else None

    def next_kinds(self, applied: Position) -> set[str]:
        """Of the entries from `peek` on. Those far down a replay are left out."""
        self.peek(applied)
        return {each.entry.kind for each in self._entries[self._taken : self._taken + _LOOK_AHEAD]}

    def take(self) -> PositionedEntry:
        self._taken += 1
        return self._entries[self._taken - 1]

    def note_published(self) -> None:
        """Let go of those that were taken, but for the last, whose call may be unfinished."""
        done = max(self._taken - 1, 0)
        for each in () if self._released else self._entries[self._missed : done]:
            self.held[each.position.partition], self.size = each.position.offset, self.size - each.size
        del self._entries[:done]
        self._taken -= done
        self._committed, self._missed = self._taken, max(self._missed - done, 0)

    def drop_samples_sent_before(self, deleted_at: float) -> None:
        """They were being held when the region was deleted, and must not found it anew."""

        def is_kept(each: PositionedEntry) -> bool:
            return each.entry.kind != "telemetry" or (each.entry.sent or 0) > deleted_at

        self._missed = sum(map(is_kept, self._entries[: self._missed]))
        self._entries = list(filter(is_kept, self._entries))

    def skip_to_deletion(self, answered: Position, carried_out: Collection[str]) -> bool:
        """Drop the entries before the first new `delete-region`, if there is one. `carried_out` holds commands' ids."""
        for index, (position, entry) in enumerate(self._entries):
            commands = entry.inputs() if entry.kind == "commands" and not answered.covers(position) else ()
            if any(isinstance(command, DeleteRegion) and command.id not in carried_out for command in commands):
                self._entries, self._missed = self._entries[index:], max(self._missed - index, 0)
                return True
        return False
