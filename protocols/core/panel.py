"""Who is compared with Learner, and how: a row for each guarantee."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from protocols.bounds.bound import Bound
from protocols.bounds.stated import BoundLike, as_bound
from protocols.bounds.statistics import GuaranteeRows
from protocols.core.errors import InputError
from protocols.core.numerics import Array, Immutable, log_sum, read_only
from protocols.losses.bands import sorted_out
from protocols.losses.loss import Loss
from protocols.losses.named import LossLike, as_loss

Indices = NDArray[np.intp]
_MOST_GUARANTEES = 2_000_000  # a summary of so many takes some 8 GB to write
_ALWAYS_ALLOWED = 10  # guarantees for each expert, which then grow only as the input does


def _optional_loss(loss: LossLike | None) -> Loss | None:
    return None if loss is None else as_loss(loss)


def _optional_bound(bound: BoundLike | None) -> Bound | None:
    return None if bound is None else as_bound(bound)


def _weight(prior: float) -> float:
    if not 0 < prior < 1e100:
        raise InputError(f"a criterion's prior must be a positive number, not {prior}")
    return float(prior)


@attrs.frozen(cache_hash=True)
class Criterion:
    """One way in which Learner is compared with an expert.

    A protocol's method `criteria` returns these, and each becomes a guarantee. The attributes are
    also its arguments, in this order.

    Attributes:
        loss: The loss that scores both. If it is None, the protocol's `evaluate` names one in each
            round.
        eta: The learning rate η. By default it is the largest that the loss allows.
        label: A name that tells apart comparisons under the same loss.
        prior: Its weight beside the other criteria, which is 1 by default.
        bound: A stated bound for this criterion alone.

    Examples:
        >>> from protocols import Criterion
        >>> Criterion("square", label="weekends", prior=2).loss.max_eta
        2.0
    """

    loss: Loss | None = attrs.field(converter=_optional_loss)
    eta: float | None = None
    label: str = ""
    prior: float = attrs.field(default=1.0, converter=_weight)
    bound: Bound | None = attrs.field(default=None, converter=_optional_bound)

    @property
    def loss_name(self) -> str:
        return "own" if self.loss is None else self.loss.name


def expanded(criteria: Sequence[Criterion]) -> Sequence[Criterion]:
    """The criteria, with the members of a loss such as `all` in its place.

    A member that is also listed by itself keeps its own η and bound, and gains the prior.
    """
    if not any(map(_members, criteria)):
        return criteria
    found = {(each.loss, each.label): each for each in criteria if not _members(each)}
    for each in criteria:
        for loss, share in _members(each).items():
            if each.eta is not None:
                raise InputError(f"{each.loss} takes no η: each of its losses has its own")
            member = attrs.evolve(each, loss=loss, prior=each.prior * share)
            if listed := found.get((loss, each.label)):
                member = attrs.evolve(listed, prior=listed.prior + member.prior)
            found[loss, each.label] = member
    return list(found.values())


def _members(criterion: Criterion) -> Mapping[Loss, float]:
    return criterion.loss.members if criterion.loss else {}


class Group(NamedTuple):
    """The awake evaluations that share a loss. A `Joint`'s loss holds their η, and this is 1."""

    loss: Loss
    eta: float | Array
    rows: slice | Indices


@attrs.frozen(slots=False, eq=False, repr=False)
class Panel(Immutable):
    """What stays the same from round to round. Rows are only ever added, at the end."""

    experts: tuple[str, ...]
    criteria: tuple[Criterion, ...]
    expert: Indices = attrs.field(converter=read_only)  # each row's index into `experts`
    criterion: Indices = attrs.field(converter=read_only)  # and into `criteria`
    prior: Array = attrs.field(converter=read_only)

    def extended(
        self,
        experts: tuple[str, ...],
        asked: Sequence[Sequence[Criterion]],
        checked: Callable[[Criterion], Criterion],
        weights: Array | None,
        total: float,
    ) -> "Panel":
        """The panel with the `asked` criteria for each of the last experts.

        The new rows share `total` of the prior: by the experts' `weights`, and for each expert
        by his criteria's priors. Without weights, the criteria's priors alone decide.
        """
        # Large pools ask for the same list of criteria, which is then looked at only once.
        if asked.count(asked[0]) == len(asked):
            listed = [expanded(asked[0])]
            repeats = len(asked)
        else:
            listed = [expanded(each) for each in asked]
            repeats = 1
        wanted = list(chain.from_iterable(listed))
        _check_size(len(self.prior) + len(wanted) * repeats, len(experts))
        index = {criterion: at for at, criterion in enumerate(self.criteria)}
        place = {
            each: index.setdefault(checked(each), len(index)) for each in dict.fromkeys(wanted)
        }
        criterion = np.tile([place[each] for each in wanted], repeats)
        owner = np.repeat(np.arange(len(asked)), np.tile(list(map(len, listed)), repeats))
        prior = np.tile([each.prior for each in wanted], repeats)
        if weights is not None:
            prior = weights[owner] * prior / np.bincount(owner, prior)[owner]
        return Panel(
            experts,
            tuple(index),
            np.append(self.expert, owner + (len(experts) - len(asked))),
            np.append(self.criterion, criterion),
            np.append(self.prior, prior / (prior.sum() or 1.0) * total),
        )

    @cached_property
    def losses(self) -> tuple[Loss | None, ...]:
        """The different losses, in the order of the criteria."""
        return tuple(dict.fromkeys(criterion.loss for criterion in self.criteria))

    @cached_property
    def loss(self) -> Indices:
        """Each row's index into `losses`."""
        index = {loss: at for at, loss in enumerate(self.losses)}
        return read_only(np.array([index[each.loss] for each in self.criteria])[self.criterion])

    @cached_property
    def eta(self) -> Array:
        return read_only(np.array([each.eta for each in self.criteria])[self.criterion])

    @cached_property
    def label(self) -> NDArray[np.str_]:
        return read_only(np.array([each.label for each in self.criteria])[self.criterion])

    @cached_property
    def log_prior(self) -> Array:
        with np.errstate(divide="ignore"):
            return read_only(np.log(self.prior))

    @cached_property
    def rows(self) -> GuaranteeRows:
        """What a bound may know of the rows."""
        cost = read_only(0.0 - self.log_prior)
        return GuaranteeRows(len(self.experts), self.prior, cost, self.eta, self.criterion)

    @cached_property
    def expert_prior(self) -> Array:
        """Each expert's rows together."""
        return read_only(np.bincount(self.expert, self.prior))

    @cached_property
    def families(self) -> list[Indices]:
        """The rows of each criterion."""
        return [np.flatnonzero(self.criterion == index) for index in range(len(self.criteria))]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups when everyone is awake and fully confident."""
        groups = grouped(self.losses, self.loss, self.eta)
        return [group._replace(rows=_as_slice(np.asarray(group.rows))) for group in groups]

    @cached_property
    def log_share(self) -> Array:
        """ln of each row's part of its family's prior: where a switch lands."""
        totals = np.array([log_sum(self.log_prior[rows]) for rows in self.families])
        return np.asarray(self.log_prior - np.maximum(totals, -1e300)[self.criterion])


NOBODY = Panel((), (), np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))


def _check_size(guarantees: int, experts: int) -> None:
    if guarantees > max(_MOST_GUARANTEES, _ALWAYS_ALLOWED * experts):
        raise InputError(
            f"{experts:,} experts under these losses make {guarantees:,} guarantees, and a game "
            f"may have at most {_MOST_GUARANTEES:,}; name fewer experts or losses, or give all a "
            "smaller depth, as in all(5)"
        )


def grouped(losses: Sequence[Loss | None], index: Indices, eta: Array) -> list[Group]:
    """The rows with a positive η, by their `index` into the losses."""
    groups = []
    awake = eta > 0
    alone, joints = sorted_out(tuple(losses))
    for position in alone:
        rows = np.flatnonzero(awake & (index == position))
        if len(rows):
            if (loss := losses[position]) is None:
                raise ValueError("an evaluation has no loss function")
            etas = eta[rows]
            groups.append(Group(loss, float(etas[0]) if (etas == etas[0]).all() else etas, rows))
    for joint, place in joints:
        rows = np.flatnonzero(awake & (place[index] >= 0))
        if len(rows):
            groups.append(Group(joint.rows(place[index[rows]], eta[rows]), 1.0, rows))
    return groups


def _as_slice(rows: Indices) -> slice | Indices:
    """A slice if the rows are evenly spaced, which is quicker to index with."""
    step = int(rows[1] - rows[0]) if len(rows) > 1 else 1
    evenly = (np.diff(rows) == step).all()
    return slice(int(rows[0]), int(rows[-1]) + 1, step) if evenly else rows
