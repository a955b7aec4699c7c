"""The rules: losses, protocols, the game and its referee."""

from protocols.bets import Bet, Wager
from protocols.constant import ConstantEvaluators
from protocols.errors import IllegalMove, InputError, PlayerError
from protocols.evaluations import Criterion, Evaluations
from protocols.evaluators import Evaluators
from protocols.game import Game
from protocols.ledger import Guarantee, Ledger
from protocols.losses.custom import Savage
from protocols.losses.loss import Loss
from protocols.losses.names import as_loss
from protocols.losses.schervish import Schervish
from protocols.moves import Advice, Round
from protocols.multiobjective import Multiobjective
from protocols.protocol import Protocol
from protocols.roles import Expert, Learner, Reality, Role, Sceptic
from protocols.specialist import Specialist
from protocols.standard import Standard
from protocols.transcript import Moves, Transcript

__all__ = [
    "Advice",
    "Bet",
    "ConstantEvaluators",
    "Criterion",
    "Evaluations",
    "Evaluators",
    "Expert",
    "Game",
    "Guarantee",
    "IllegalMove",
    "InputError",
    "Learner",
    "Ledger",
    "Loss",
    "Moves",
    "Multiobjective",
    "PlayerError",
    "Protocol",
    "Reality",
    "Role",
    "Round",
    "Savage",
    "Sceptic",
    "Schervish",
    "Specialist",
    "Standard",
    "Transcript",
    "Wager",
    "as_loss",
]
