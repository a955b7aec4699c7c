"""Multiobjective prediction with expert advice (section 5 of the paper)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack

from protocols.bounds.stated import BoundLike
from protocols.core.errors import InputError, suggest
from protocols.core.expert_names import Experts, by_name, expert_names, for_some
from protocols.core.panel import Criterion, expanded
from protocols.core.protocol import Protocol, Rules
from protocols.losses.named import LossLike, as_loss

if TYPE_CHECKING:
    import networkx

Relation: TypeAlias = Mapping[str, str | Sequence[str]] | Iterable[Sequence[str]]


class Multiobjective(Protocol):
    """Every expert is compared under each of M losses. Corollary 3: regret ≤ ln MN / ηᵐ.

        Expert n announces γⁿ, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        L⁽ᵐ⁾ += λᵐ(γ, ω);  Lⁿᵐ += λᵐ(γⁿ, ω).

    Args:
        experts: The experts' names, or their number.
        losses: The losses.
        etas: A learning rate for each loss. By default it is the largest that the loss allows.
        relation: The K pairs of an expert and a loss that are compared, if not all of them are. The
            bound is then ln K / ηᵐ. Give a NetworkX graph, pairs of names, or a mapping from an
            expert to his losses. A newcomer whom it does not name is compared under every loss.
            Here `all` stands for all of its members, which can also be named one by one.
        loss_priors: Weights for the losses, by name or in their order. `all` counts as one loss.
        bounds: A stated bound for some of the losses, given in the same way as `loss_priors`.
        **rules: Any of the keywords of [`Protocol`][protocols.Protocol].

    Examples:
        >>> from protocols import Game, Multiobjective
        >>> protocol = Multiobjective(["ann", "bob"], ["log", "square"])
        >>> Game(protocol).ledger.bound.round(3).tolist()
        [1.386, 0.693, 1.386, 0.693]
    """

    def __init__(
        self,
        experts: Experts,
        losses: Sequence[LossLike] = ("log", "square"),
        etas: Sequence[float | None] | None = None,
        relation: Relation | None = None,
        loss_priors: Mapping[str, float] | Sequence[float] | None = None,
        bounds: Mapping[str, BoundLike | None] | Sequence[BoundLike | None] | None = None,
        **rules: Unpack[Rules],
    ) -> None:
        chosen = [as_loss(loss) for loss in ([losses] if isinstance(losses, str) else losses)]
        etas = [None] * len(chosen) if etas is None else etas
        if not chosen or len(etas) != len(chosen):
            raise InputError("give at least one loss, and as many etas as losses or none")
        names = [loss.name for loss in chosen]
        if len(set(names)) < len(names):
            raise InputError(f"a loss is named twice in {', '.join(names)}")
        weights = [1.0] * len(names) if loss_priors is None else loss_priors
        priors = by_name(weights, names, "loss_priors", "loss")
        stated = for_some(bounds, names, "bounds", "loss")
        listed = [
            Criterion(loss, eta, prior=prior, bound=bound)
            for loss, eta, prior, bound in zip(chosen, etas, priors, stated, strict=True)
        ]
        self.losses = tuple(chosen)
        self._all = list(expanded(listed))
        self._related: dict[str, list[Criterion]] = {}
        if relation is not None:
            experts = expert_names(experts)
            self._related = self._resolved(relation, experts, rules.get("newcomers", False))
        super().__init__(experts, **rules)

    def _resolved(
        self, relation: Relation, experts: Sequence[str], newcomers: bool
    ) -> dict[str, list[Criterion]]:
        """The criteria of each expert, in the order of the losses."""
        meaning = {each.loss_name: {each.loss_name} for each in self._all}
        for several in (loss for loss in self.losses if loss.members):
            meaning[several.name] = {member.name for member in several.members}
            meaning.setdefault("all", meaning[several.name])  # whatever depth was listed
        related: dict[str, set[str]] = {expert: set() for expert in experts}
        for expert, loss in pairs(relation, set(experts)):
            if expert not in related and not newcomers:
                hint = suggest(expert, related)
                raise InputError(f"relation: there is no expert {expert!r}; {hint}")
            name = loss if loss in meaning else as_loss(loss).name
            if name not in meaning:
                hint = suggest(name, [each.name for each in self.losses])
                raise InputError(f"relation: {name!r} is not among the losses; {hint}")
            related.setdefault(expert, set()).update(meaning[name])
        return {
            expert: [each for each in self._all if each.loss_name in names]
            for expert, names in related.items()
        }

    def criteria(self, expert: str) -> Sequence[Criterion]:
        return self._related.get(expert, self._all)

    @property
    def relation(self) -> "networkx.Graph[Any]":
        """R as a bipartite graph, with the losses themselves as the nodes of side 1."""
        import networkx

        graph: networkx.Graph[Any] = networkx.Graph()
        graph.add_nodes_from(self.experts, bipartite=0)
        graph.add_nodes_from((criterion.loss for criterion in self._all), bipartite=1)
        graph.add_edges_from(
            (expert, criterion.loss)
            for expert in self.experts
            for criterion in self.criteria(expert)
        )
        return graph


def pairs(relation: Relation, experts: set[str]) -> list[tuple[str, Any]]:
    """The relation as (expert, loss) pairs."""
    if hasattr(relation, "edges"):
        return [(a, b) if a in experts or b not in experts else (b, a) for a, b in relation.edges()]
    if isinstance(relation, Mapping):
        return [
            (expert, loss)
            for expert, losses in relation.items()
            for loss in ([losses] if isinstance(losses, str) or callable(losses) else losses)
        ]
    listed = [tuple(pair) for pair in relation]
    if any(len(pair) != 2 for pair in listed):
        raise InputError("relation: each entry must be a pair of an expert and a loss")
    return [(expert, loss) for expert, loss in listed]
