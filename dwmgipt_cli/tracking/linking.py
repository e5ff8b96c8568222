"""Link each frame's candidates to the chains of earlier frames, by optimal assignment."""

import math
from collections.abc import Sequence

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.priors.logistic import logit
from dwmgipt_cli.tracking.chain import Candidate, Chain, Moment
from dwmgipt_cli.tracking.evidence import Track
from dwmgipt_cli.tracking.settings import TrackSettings


def cheapest_pairs(costs: Array) -> list[tuple[int, int]]:
    """Rows paired with columns for the least total. Only a negative cost is worth a pair."""
    rows, columns = costs.argmin(axis=0).tolist(), np.flatnonzero(costs.min(axis=0) < 0).tolist()
    pairs = [(rows[column], column) for column in columns]
    if len({row for row, _ in pairs}) == len(pairs):
        return pairs
    # Imported only once two candidates want the same chain, since that takes as long as many frames.
    from scipy.optimize import linear_sum_assignment

    pairs = [(int(row), int(column)) for row, column in zip(*linear_sum_assignment(costs), strict=True)]
    return [pair for pair in pairs if costs[pair] < 0]


class Linker:
    """Holds the live chains, and nothing of those that have ended."""

    def __init__(self, settings: TrackSettings, min_confidence: float) -> None:
        self.settings, self._threshold = settings, logit(min_confidence)
        self._chains: list[Chain] = []
        self._started = 0
        # Running means of the candidates a frame that come from nowhere.
        self._strays = self._confident_strays = 0.0

    def step(self, moment: Moment, found: Sequence[Candidate], pixels: int) -> tuple[list[int], list[Track]]:
        """Take the next frame. Return each candidate's chain, and the tracks of the chains that ended."""
        flow = None if moment.motion is None else moment.motion.ravel().tolist()
        for chain in self._chains:
            chain.predict(moment, flow)
        strengths = [logit(candidate.confidence) - self._threshold for candidate in found]
        owners = self._assign(found, strengths) if found and self._chains else {}
        shared = self._coast(owners, found, is_repeat=not moment.elapsed)
        self._count_strays([s for i, s in enumerate(strengths) if i not in owners or owners[i].hits == 1])
        for index, (candidate, strength) in enumerate(zip(found, strengths, strict=True)):
            if index not in owners:
                owners[index] = Chain(
                    self._started, candidate.place, moment.camera, strength, self.settings, self._threshold
                )
                self._chains.append(owners[index])
                self._started += 1
            strays = (self._confident_strays if strength >= 0 else self._strays) / pixels
            owners[index].extend(moment, candidate, strength, strays, shared=index in shared)
        ended = [track for chain in self._chains if chain.is_lost for track in chain.finish()]
        self._chains = [chain for chain in self._chains if not chain.is_lost]
        return [owners[index].number for index in range(len(found))], ended

    def finish(self) -> list[Track]:
        """End every chain."""
        chains, self._chains = self._chains, []
        return [track for chain in chains for track in chain.finish()]

    def provisional(self) -> list[Track]:
        return [track for chain in self._chains for track in chain.provisional()]

    def is_following(self, chains: Sequence[int]) -> bool:
        return any(chain.number in chains for chain in self._chains)

    def _count_strays(self, strengths: list[float]) -> None:
        weight, confident = self.settings.link.adaptation, sum(strength >= 0 for strength in strengths)
        self._strays += weight * (len(strengths) - self._strays)
        self._confident_strays += weight * (confident - self._confident_strays)

    def _assign(self, found: Sequence[Candidate], strengths: list[float]) -> dict[int, Chain]:
        """The chain of each candidate that has one, for the least total cost."""
        link = self.settings.link
        # A link must cost less than this, as the dearest one to a chain's second candidate does.
        unlinked = link.gate**2 / 2 + link.seniority + 2 * math.log1p(link.max_speed / link.position_noise)
        costs = np.zeros((len(self._chains), len(found)))
        for row, chain in enumerate(self._chains):
            expected, spread = chain.motion.position - chain.camera, chain.spread
            gate = link.gate * math.sqrt(spread)
            may_jump = chain.strength >= 0
            base = math.log(spread / link.position_noise**2) + (0 if chain.is_established else link.seniority)
            for column, (place, area, *_) in enumerate(found):
                distance = abs(place - expected)
                if chain.anchor.holds(place, area):
                    cost = min(base + distance**2 / (2 * spread), link.seniority)
                elif distance <= gate:
                    cost = base + distance**2 / (2 * spread)
                # Also from its last place in the frame, in case the camera's motion was misjudged.
                elif (
                    may_jump
                    and strengths[column] >= 0
                    and min(distance, abs(place - chain.last)) <= link.jump
                ):
                    cost = base + link.gate**2 / 2 + math.log1p(distance / gate)
                else:
                    continue
                cost += link.likeness * abs(strengths[column] - chain.strength)
                costs[row, column] = min(cost - unlinked, 0)
        return {column: self._chains[row] for row, column in cheapest_pairs(costs)}

    def _coast(self, owners: dict[int, Chain], found: Sequence[Candidate], *, is_repeat: bool) -> set[int]:
        """Count a miss for each chain left over, unless it hides in another's blob; return those blobs."""
        link, linked = self.settings.link, set(owners.values())
        shared: set[int] = set()
        for chain in self._chains:
            if chain in linked:
                continue
            may_hide = chain.is_established and chain.merged < link.max_merged
            hosts = [
                index
                for index, owner in (owners.items() if may_hide else ())
                if abs(found[index].place + chain.camera - chain.motion.position) <= link.merge_distance
                and owner.is_established
            ]
            # A chain that is much the fainter does not shift the blob's centre.
            shared.update(index for index in hosts if chain.strength >= min(owners[index].strength, 0))
            chain.merged += bool(hosts)
            chain.missed += not hosts and not is_repeat
        return shared
