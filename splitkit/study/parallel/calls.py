"""Makes the calls on tapes: it finds them in the store, or shares them out, and replays a few."""

import contextlib
import hashlib
import math
import re
from collections.abc import Callable, Generator, Sequence

import numpy as np

from splitkit.engine import clock
from splitkit.engine.program import Program
from splitkit.engine.propagation import replay
from splitkit.engine.propagation.blocks import Block, BlockResult
from splitkit.engine.propagation.taped import block_of_calls
from splitkit.engine.rows import BAD_SCORE, HIT, copied, numbers_of
from splitkit.errors import InputError
from splitkit.parts.tapes import Layout, Tape
from splitkit.storage.outdated import confirm_call
from splitkit.storage.records import Journal
from splitkit.study.stopping import Goal, Halted

SECONDS_IN_BLOCK = 0.05
"""The length of a task. Longer ones cost less to send, and share out less evenly."""
SECONDS_WORTH_SENDING = 0.1
"""Less work than this is done sooner in this process than by workers."""
REPLAY_SPACING = 4
"""The factor between the numbers of the calls that are replayed. Less costs more calls."""
MAX_ALARMS = 8
"""How often the use of a global generator prompts a replay. More slow down sound models."""
OLD_HITS_TO_CONFIRM = 3
"""More would find a changed draw on a rarer branch, at one call each."""
_CURE = (
    "Draw only from `rng` (in SciPy: random_state=rng), and keep nothing from one call to the next."
)

BlockRunner = Callable[[list[Block], bool], Generator[BlockResult, None, None]]
"""Runs blocks in their order. It is told whether they are worth sending to workers."""


class Caller:
    """The `Spread` of one replicate or pilot. It counts each call with the goal, as it is made."""

    def __init__(
        self,
        program: Program,
        run_blocks: BlockRunner,
        goal: Goal,
        journal: Journal | None,
        replays: bool,
    ) -> None:
        self._run_blocks, self._goal, self._journal = run_blocks, goal, journal
        # A stored call has its score and whether it hit, and a quantile's pilots differ in that.
        asked = f"{program.setup.importance!r} {program.setup.event.hit}"
        self._asked = re.sub(" at 0x[0-9a-f]+", "", asked).encode()
        self._made, self._next_replay = 0, 1 if replays else math.inf
        self._awaits_hit = replays
        self._is_vectorized = program.setup.model.start_many is not None
        """Then a call reads as many normals as the longest in its block."""
        self._to_confirm = {False: 1, True: OLD_HITS_TO_CONFIRM}
        self._alarms = 0 if replays and goal.max_calls == math.inf else MAX_ALARMS

    def __call__(self, blocks: Sequence[Block]) -> list[BlockResult]:
        return [self._run(block) for block in blocks]

    def _run(self, block: Block) -> BlockResult:
        rows, steps, seconds = copied(block.rows), np.zeros(len(block.rows), np.int64), 0.0
        if len(rows) > self._goal.calls_left and block.task == "call":
            raise Halted
        keys = [self._key(tape) for tape in rows["tape"]] if self._journal else []
        for at, key in enumerate(keys):
            steps[at] = self._recall(key, rows[at : at + 1])
        self._goal.calls += int(steps.sum())
        missing, is_watched = np.flatnonzero(steps == 0), self._alarms < MAX_ALARMS
        generators = is_watched and len(missing) > 1 and replay.global_generators()
        for piece, made in self._in_pieces(block.task, rows, missing):
            rows[piece], steps[piece] = made.rows, made.tracks["steps_left"]
            seconds += made.seconds
            for at in piece if keys else ():
                given = block.rows["tape"][at]
                self._keep(keys[at], given, rows[at : at + 1], int(steps[at]), made.wall_seconds)
            self._count(steps[piece])
        self._goal.steps_per_call = float(steps.mean()) if len(steps) else 1.0
        # To seed a global generator from `rng` is sound, so its use only calls for a replay.
        if generators and generators != replay.global_generators():
            self._alarms += 1
            # Only calls made in this process raise the alarm, so these replays must not count.
            self._replay(block.rows, rows, missing[rows["ending"][missing] < BAD_SCORE][:2])
        replayed = self._replay(block.rows, rows, self._due_for_replay(rows, missing))
        self._goal.calls += replayed
        return BlockResult(rows, block.tracks, int(steps.sum()) + replayed, 0, seconds)

    def _count(self, steps: np.ndarray) -> None:
        """Up to the call that passes the budget, so that the size of the pieces has no say."""
        totals = np.cumsum(steps)
        beyond = totals[totals > self._goal.calls_left]
        self._goal.calls += int(beyond[0] if len(beyond) else totals[-1])
        if len(beyond):
            raise Halted

    def _in_pieces(
        self, task: str, rows: np.ndarray, missing: np.ndarray
    ) -> Generator[tuple[np.ndarray, BlockResult], None, None]:
        """The study's first call goes alone, to show how long one takes."""
        goal = self._goal
        for some in np.split(missing, [1]) if not goal.call_seconds else [missing]:
            if not len(some):
                continue
            each = max(goal.call_seconds, 1e-9)
            count = min(math.ceil(len(some) * each / SECONDS_IN_BLOCK), len(some))
            pieces = np.array_split(some, count) if count > 1 else [some]
            blocks = [block_of_calls(rows.take(piece), task) for piece in pieces]
            is_long, began = len(some) * each > SECONDS_WORTH_SENDING, clock.wall_seconds()
            with contextlib.closing(self._run_blocks(blocks, is_long)) as made:
                yield from zip(pieces, made, strict=True)
            goal.time_calls(len(some), clock.wall_seconds() - began)

    def _due_for_replay(self, rows: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """The first call and the first hit, and then ever more seldom."""
        if not self._awaits_hit and self._made + len(rows) < self._next_replay:
            self._made += len(rows)
            return fresh[:0]
        sound = np.flatnonzero(rows["ending"] < BAD_SCORE)
        hits = sound[rows["ending"][sound] == HIT]
        picked = {*hits[: self._awaits_hit]}
        self._made, self._awaits_hit = self._made + len(rows), self._awaits_hit and not len(hits)
        if self._made >= self._next_replay:
            picked, self._next_replay = {*picked, *sound[-1:]}, REPLAY_SPACING * self._made
        return np.intersect1d(list(picked), fresh).astype(int)

    def _replay(self, given: np.ndarray, rows: np.ndarray, again: np.ndarray) -> int:
        """Return the steps that it took."""
        if not 0 < len(again) <= self._goal.calls_left:
            return 0
        [made] = self._run_blocks([block_of_calls(given[again])], False)
        lengths = [[tape.length for tape in each["tape"]] for each in (made.rows, rows[again])]
        states = (numbers_of(each["state"]) for each in (made.rows, rows[again]))
        if replay.differ(*states) or (lengths[0] != lengths[1] and not self._is_vectorized):
            raise InputError(f"two calls with the same draws gave two results. {_CURE}", "model")
        return made.steps

    def _key(self, tape: Tape) -> str:
        facts = [self._asked, tape.normals.tobytes(), tape.stream.tobytes()]
        if tape.layout is not None and (tape.layout.ends or not tape.heat.is_cold):
            facts.append(repr((tape.layout.ends, *tape.heat)).encode())
        return hashlib.sha256(b"".join(facts)).hexdigest()[:32]

    def _keep(self, key: str, given: Tape, row: np.ndarray, steps: int, seconds: float) -> None:
        """Normals that were given and read as they stood are not stored again."""
        if self._journal and row["ending"] < BAD_SCORE:
            tape, head = row["tape"][0], (row[name][0] for name in ("score", "ending", "time"))
            is_as_given = tape.layout == given.layout and len(tape.normals) == len(given.normals)
            normals = None if is_as_given else tape.normals
            sites = np.array(list(tape.layout.sizes.items()) if tape.layout else [], np.int64)
            record = (numbers_of(row["state"]), *head, normals, tape.length, steps, sites)
            self._journal.put_call(key, record, seconds)

    def _recall(self, key: str, row: np.ndarray) -> int:
        """Fill in the row and return its steps, or 0 if that call was never made."""
        if not (record := self._journal and self._journal.get_call(key)):
            return 0
        state, *head, normals, length, steps = record[:7]
        sites = record[7:]
        if state.dtype.names != numbers_of(row["state"]).dtype.names:
            return 0  # it lacks what the model now measures, or has more
        row["score"], row["ending"], row["time"] = head
        for name in state.dtype.names:
            row["state"][name] = state[name]
        tape = row[0]["tape"]._replace(length=length)
        if normals is not None:
            layout = Layout.of(dict(sites[0].tolist())) if tape.layout and sites else None
            tape = tape._replace(normals=normals, layout=layout)
        row[0]["tape"] = tape
        if not sites:  # as in store format 2
            self._confirm_old_call(row)
        return int(steps)

    def _confirm_old_call(self, row: np.ndarray) -> None:
        """That version made some draws from the same normals in another way."""
        if self._to_confirm[is_hit := bool(row[0]["ending"] == HIT)]:
            self._to_confirm[is_hit] -= 1
            [made] = self._run_blocks([block_of_calls(row.copy())], False)
            confirm_call(row[0], made.rows[0])
