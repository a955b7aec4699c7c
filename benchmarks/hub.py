"""Scores on three hubs and on parts of one, and with --size the cost of a whole hub."""

import json
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from scenarios import combine

DATA = Path(__file__).parents[2] / "shared" / "data"
TARGET = "wk inc covid hosp"
ENSEMBLE = "CovidHub-ensemble"
# For each hub: the target, the ensembles, and the file and the date column of the outcomes.
HUBS = {
    "covid_hub": (TARGET, [ENSEMBLE], "oracle-output.parquet", "target_end_date"),
    "metrocast_hub": (
        "Flu ED visits pct",
        ["epiENGAGE-ensemble_mean", "epiENGAGE-lop_norm"],
        "oracle-output.csv",
        "target_end_date",
    ),
    "respicast_hub": (
        "ILI incidence",
        ["respicast-hubEnsemble"],
        "latest-ILI_incidence.csv",
        "truth_date",
    ),
}
EVENT = ["reference_date", "horizon", "target_end_date", "location"]
QUANTILE = [*EVENT, "level"]
LEVEL = pl.col("output_type_id").cast(float).round(6).alias("level")
UPPER_TAIL_FACTOR = pl.when(pl.col("level") > 0.9).then(100).otherwise(1)
FAULTS = {
    "1% of the files ten times too large": (0.01, 10),
    "5% a thousand times too large": (0.05, 1000),
    "5% a hundred times too large above level 0.9": (0.05, UPPER_TAIL_FACTOR),
    "1% all zeros": (0.01, 0),
    "5% all zeros": (0.05, 0),
}


def long_table(hub):
    target, _, outcomes, date = HUBS[hub.name]
    files = sorted(hub.glob("model-output/*/*.csv"))
    frames = [
        pl.read_csv(path, infer_schema=False)
        .rename({"origin_date": "reference_date"}, strict=False)
        .filter(target=target, output_type="quantile")
        .select(*EVENT, LEVEL, pl.col("value").cast(float), model=pl.lit(path.parent.name))
        for path in files
    ]
    path = hub / "target-data" / outcomes
    truth = (
        pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, null_values="NA")
    )
    if "output_type" in truth:
        truth = truth.filter(output_type="quantile")
    truth = truth.filter(target=target).select(
        "location", target_end_date=pl.col(date).cast(str), y=pl.col("^(oracle_)?value$")
    )
    return pl.concat(frames).join(truth, ["location", "target_end_date"], "left")


def relative(forecasts, table, ensemble=ENSEMBLE, nearest=0):
    """The score as a share of the ensemble's, wherever that forecast, from one horizon on."""
    theirs = table.filter(pl.col("horizon").cast(int) >= nearest, model=ensemble).drop_nulls("y")
    both = theirs.join(forecasts.select(*QUANTILE, "forecast"), QUANTILE)
    assert both.height == theirs.height
    misses = [(both["y"] - both[column]).to_numpy() for column in ("forecast", "value")]
    ours, ensembles = ((miss * (both["level"].to_numpy() - (miss < 0))).mean() for miss in misses)
    return ours / ensembles


def whole(hub, **options):
    """The scores of --hub, the plain mean and the plain median, and the result."""
    target, ensembles, *_ = HUBS[hub.name]
    table = long_table(hub)
    result = combine(hub, hub=True, target=target, exclude=ensembles, **options)
    assert result.held
    ours = result.table.rename({"origin_date": "reference_date"}, strict=False)
    experts = table.filter(~pl.col("model").is_in(ensembles))
    answers = [ours.with_columns(LEVEL, forecast="value"), *plain_answers(experts)]
    nearest = -1 if hub.name == "respicast_hub" else 0
    return [relative(each, table, ensembles[0], nearest) for each in answers], result


def plain_answers(experts):
    rules = pl.mean("value"), pl.median("value")
    return [experts.group_by(QUANTILE).agg(forecast=rule) for rule in rules]


def parts(table):
    location = pl.col("location")
    date = pl.col("reference_date")
    model = pl.col("model")
    yield "everything", table
    for names in ["US"], ["06", "48"], ["13", "25", "56"]:
        yield f"locations {', '.join(names)}", table.filter(location.is_in(names))
    yield "before September 2025", table.filter(date < "2025-09")
    yield "from September 2025", table.filter(date >= "2025-09")
    yield "without Google's and UMass's", table.filter(~model.str.contains("^(Google|UMass)"))


def spoilt(table, share, factor, seed):
    """The table with the values in a random share of the models' files multiplied by a factor."""
    file = ["model", "reference_date"]
    files = table.filter(pl.col("model") != ENSEMBLE).select(file).unique().sort(file)
    chosen = files.filter(np.random.default_rng(seed).random(files.height) < share)
    marked = table.join(chosen.with_columns(wild=True), file, "left")
    return marked.with_columns(pl.col("value") * pl.when("wild").then(factor).otherwise(1))


def three_scores(part):
    """Those of the combined forecast, the plain mean and the plain median."""
    experts = part.filter(pl.col("model") != ENSEMBLE)
    options = {"quantiles": "level", "time": "reference_date", "due": "target_end_date"}
    result = combine(experts, "y", long=[*EVENT, "model", "value"], **options)
    assert result.held
    return [relative(each, part) for each in (result.table, *plain_answers(experts))]


def show(name, figures):
    print(
        f"| {name} |",
        *(f"{figure:{'.3f' if figure < 1e6 else '.0e'}} |" for figure in figures),
        flush=True,
    )


def scores(folder):
    print("| hub | combined | plain mean | plain median |")
    for name in HUBS:
        figures, result = whole(folder / name)
        show(name, figures)
        shares = [each.bound / each.learner_loss for each in result.guarantees if each.learner_loss]
        print(f"bound / Learner's loss: {np.quantile(shares, [0, 0.5, 1]).round(2)}")
    show("respicast_hub, --lag 5", whole(folder / "respicast_hub", lag=5)[0])
    table = long_table(folder / "covid_hub")
    print("| part | combined | plain mean | plain median |")
    for name, part in parts(table):
        show(name, three_scores(part))
    print("| fault | combined | plain mean | plain median | largest combined / median |")
    for name, (share, factor) in FAULTS.items():
        draws = np.array([three_scores(spoilt(table, share, factor, seed)) for seed in range(3)])
        show(name, [*draws.mean(axis=0), (draws[:, 0] / draws[:, 2]).max()])


def enlarged(frame, value):
    """Nine copies of each location at different sizes, and all that again for a second target."""
    copies = [
        frame.with_columns(
            pl.col("location") + f"-{copy}",
            pl.col("target") + suffix,
            (pl.col(value).cast(float) * (1 + copy / 8)).round(4),
        )
        for suffix in ("", " 2")
        for copy in range(9)
    ]
    return pl.concat(copies)


def size(folder):
    hub = folder / "covid_hub"
    for path in hub.glob("model-output/*/*.csv"):
        enlarged(pl.read_csv(path, infer_schema=False), "value").write_csv(path)
    oracle = hub / "target-data/oracle-output.parquet"
    enlarged(pl.read_parquet(oracle), "oracle_value").write_parquet(oracle)
    megabytes = sum(path.stat().st_size for path in hub.rglob("*.csv")) / 1e6
    command = [sys.executable, "-m", "scenarios.cli", "combine", hub, "--hub", "--json"]
    command += ["--target", TARGET, "--exclude", ENSEMBLE, "--out", hub.parent / "out"]
    start = time.perf_counter()
    summary = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    wall = time.perf_counter() - start
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = usage.ru_utime + usage.ru_stime
    memory = usage.ru_maxrss * 1024 / 1e6
    print(f"{megabytes:.0f} MB, {summary['events']:,} events")
    print(f"{cpu:.0f} s of CPU, {wall:.0f} s on the clock, {memory:.0f} MB at most")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in HUBS:
            with tarfile.open(DATA / f"{name}.tar.xz") as archive:
                archive.extractall(folder, filter="data")
        (size if "--size" in sys.argv else scores)(Path(folder))
