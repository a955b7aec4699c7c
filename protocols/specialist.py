"""Prediction with specialist experts' advice (sections 6 and 8 of the paper)."""

from typing import Unpack

from protocols.core.expert_names import Experts
from protocols.core.protocol import Rules
from protocols.losses.named import LossLike
from protocols.standard import Standard


class Specialist(Standard):
    """Experts may sleep, and are compared on their own rounds. Corollary 4: regret ≤ −ln pⁿ / η.

        Expert n announces γⁿ or abstains, n = 1, ..., N.
        Learner announces γ.
        Reality announces ω.
        If Expert n is awake, L⁽ⁿ⁾ += λ(γ, ω) and Lⁿ += λ(γⁿ, ω).

    For specialists who each have their own loss, use `ConstantEvaluators` with `sleep`.

    Args:
        experts: The experts' names, or their number.
        loss: The loss that scores everybody.
        eta: The learning rate η. By default it is the largest that the loss allows.
        **rules: Any of the keywords of [`Protocol`][protocols.Protocol]. Here `sleep` is true by
            default.

    Examples:
        >>> from protocols import Game, Specialist
        >>> game = Game(Specialist(["asleep", "awake"], "square"))
        >>> _ = game.advise([float("nan"), 1]), game.bet(None), game.predict(0.5), game.decide(1)
        >>> game.ledger.regret.tolist()
        [0.0, 0.25]
    """

    def __init__(
        self, experts: Experts, loss: LossLike, eta: float | None = None, **rules: Unpack[Rules]
    ) -> None:
        rules.setdefault("sleep", True)
        super().__init__(experts, loss, eta, **rules)
