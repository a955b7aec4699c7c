"""Scoring a saved game again, or playing its advice and outcomes against another Learner."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from players import Match
from players.learners.adapter import as_learner
from protocols import Advice, Game, IllegalMove, InputError, Moves, Protocol, Sceptic, Transcript
from protocols.core.signals import Signal, frozen, restored_signal
from scenarios.results.recorder import Recorder, moves_of, rescored
from scenarios.results.result import Result
from scenarios.storage import games, transcripts
from scenarios.storage.files import PathLike, undamaged
from scenarios.storage.output_folder import Output
from scenarios.stressing.randomness import Replays
from scenarios.stressing.verdict import Verdict


def replay(
    path: PathLike,
    learner: Any = None,
    *,
    protocol: Protocol | None = None,
    allow_code: bool = False,
) -> Result:
    """Score a transcript or witness from its moves alone; a witness is also certified again.

    Args:
        path: The file of the transcript or the witness.
        learner: A Learner who answers the recorded advice and outcomes, in place of the recorded
            forecasts.
        protocol: A protocol to replace the file's. It is needed if that cannot be loaded by name.
        allow_code: Whether the file may import and run Python code that it names.

    Examples:
        >>> import tempfile
        >>> from scenarios import combine, replay
        >>> with tempfile.TemporaryDirectory() as out:
        ...     combine([[0.2, 0.6]], [1]).save(out)
        ...     print(replay(f"{out}/transcript.json").held)
        True
    """
    return replayed(path, learner, protocol, allow_code)


def replayed(
    path: PathLike,
    learner: Any,
    protocol: Protocol | None,
    allow_code: bool,
    sceptic: Sceptic | None = None,
    output: Output | None = None,
    keep: bool = True,
) -> Result:
    transcript, top = transcripts.read(path, protocol, allow_code)
    title, witness = Path(path).name, top.values["format"].endswith("witness")
    with undamaged(path):
        failure, seed = top.get("failure", str | None), top.get("seed", int, 0)
        unanswered = "unanswered" in top.values and games.load_advice(top.child("unanswered"))
        replays = top.get("replays", dict[str, int] | None)
        again = replays and Replays(replays["plays"], replays["broken"])
        signal = frozen(restored_signal(top.values.get("signal")))
    try:
        if learner is not None:
            if transcript.start.round.number > 1:
                raise InputError(f"{path}: it begins in mid-game, where no new Learner can start")
            match = Match(transcript.start.protocol, as_learner(learner), None, None, sceptic, seed)
            recorder = Recorder(match.game, 0, output, keep)
            game = _answer(match, transcript.moves, unanswered or None, signal, recorder)
            return Result(title, game, recorder)
        if not witness:
            return Result(title, *rescored(transcript, output, keep))
        verdict = Verdict.of(title, Transcript(transcript.start, list(transcript.moves)))
    except IllegalMove as error:
        if learner is not None and error.player in ("Learner", "Sceptic"):
            raise
        raise InputError(f"{path}: it holds an illegal move: {error}") from None
    verdict.failure, verdict.unanswered, verdict.seed = failure, unanswered or None, seed
    verdict.signal = signal
    if again:
        verdict.take_replays(again)
    if verdict.verdict == "not-found":
        verdict.notes.append("This witness does not show the violation that it was saved for.")
    if output:
        verdict.write_rounds(output)
    return verdict


def _answer(
    match: Match, moves: Iterable[Moves], last: Advice | None, signal: Signal, recorder: Recorder
) -> Game:
    for each in moves:
        if each.advice is not None:
            match.offer(each.advice, each.signal)
        round = None if each.advice is None else match.round
        recorder.played(moves_of(match.reveal(each.outcome), round))
        recorder.trace.watch(match.game)
    game = match.game.fork()
    if last is not None:  # the round in which the witness's Learner failed
        match.offer(last, signal)
    recorder.finish(game)
    return game
