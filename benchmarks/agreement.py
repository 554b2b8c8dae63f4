"""`outage` and `design` held to `run` on links drawn at random.

`python -m benchmarks.agreement FIRST LAST` picks the seeds.
"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import fso_channel as fso
import link_sims
from link_sims.engines.codeword_loss import CodewordLoss
from link_sims.engines.loss import BySymbolErrors
from link_sims.engines.rare_events import probability
from link_sims.scenario.build import Builder

TARGET = 0.1
# A soft decoder's FER is predicted from mutual information. It may be off by this factor, or by this much SNR.
SOFT_FACTOR, SOFT_DB = 1.5, 0.5
PRESET = {"preset": "csir-150m"}
TURBULENCE = {
    "cn2": 3e-14,
    "distance": 1000,
    "wavelength": 1550e-9,
    "waist": 0.02,
    "wind_speed": 3,
    "outer_scale": 5,
}


def _wander(pick, folder, modes):
    gamma = pick([1.0, 3.0, 10.0, 100.0])
    source = pick(["preset", "preset", "ringing", "replay", "jitter", "turbulence", *["still"] * (not modes)])
    flicker = pick(
        [{"index": 0.3, "correlation_time": 0.004}, {"alpha": 5, "beta": 3, "correlation_time": 0.01}]
    )
    if source == "replay":
        np.savetxt(folder / "trace.csv", fso.BeamWander.preset("csir-150m").sample(20_000, seed=0)[0])
    table = {
        "preset": PRESET | {"gamma": gamma, "boresight": pick([[0, 0], [30, -10]])},
        "ringing": {"ar": [1.6, -0.95], "variance": 1, "sample_rate": 300, "gamma": gamma},
        "replay": {"trace": str(folder / "trace.csv"), "sample_rate": 300, "gamma": gamma},
        "jitter": {
            "gamma": gamma,
            "jitter": {"rms": 1, "corner_frequency": 10},
            "tracking": {"bandwidth": 5},
        },
        "turbulence": {"turbulence": TURBULENCE},
        "still": {"scintillation": flicker},
    }[source]
    table |= pick([{}, {}, {}, {"scintillation": flicker}])
    return table | {"interpolation": pick(["hold", "smooth"]), "memory": pick([True, True, True, False])}


def _receiver(pick, modes, wander):
    if modes:
        sent = pick([[0], [-1, 1], [-2, 0, 2], [-3, -1, 1, 3]])
        equalisers = ["mrc", "egc", "selection"] if len(sent) == 1 else ["none", "zf", "lmmse", "lmmse", "ml"]
        table = {"kind": "modes", "tx_modes": sent, "rx_modes": [-1, 0, 1] if len(sent) == 1 else sent}
        table["equaliser"] = pick([*equalisers, pick(["lms", "rls"])])
        knowledge = ["perfect", "perfect", "pilots", "pilots", "delayed", "predicted", "tracked"]
    else:
        table = pick([{"kind": "point"}, {"kind": "fibre"}, {"kind": "aperture", "radius": 0.7}])
        knowledge = ["perfect", "perfect", "perfect", "pilots", "delayed", "predicted"]
    table["csi"] = "pilots" if table.get("equaliser") in ("lms", "rls") else pick(knowledge)
    pilots = {"block_symbols": pick([8, 32, 256]), "pilot_symbols": pick([4, 8])}
    return table | {
        "pilots": pilots | {"history": pick([1, 1, 4])},
        "tracked": pilots,
        "delayed": {"delay": 2e-4},
        "predicted": {"delay": 2e-4, "taps": 4, "sensor_noise": pick([0, 0.02])},
    }.get(table["csi"], {})


@cache
def _model(wander):
    return Builder().model(link_sims.Scenario({"wander": json.loads(wander)}).points[0].settings)


def _built_once(tables, folder):
    """With its model in a file. Fitting turbulence or scintillation would otherwise be most of the time."""
    reading = {key: tables["wander"][key] for key in ("interpolation", "memory")}
    _model(json.dumps(tables["wander"] | {"memory": True, "interpolation": "smooth"})).save(
        folder / "model.json"
    )
    return tables | {"wander": reading | {"model": str(folder / "model.json")}}


def _predicted(link, counted):
    """A hard decoder fails long before outage begins, which would take minutes to find and cannot be counted."""
    if counted["outage"] != 0 or link.points[0].settings.code.kind != "reed-solomon":
        return link_sims.outage(link, workers=1).points[0]
    built = Builder().link(link.points[0].settings)
    codeword_loss = CodewordLoss(built, BySymbolErrors(built.front.modem, built.code))
    estimate = probability(codeword_loss, built.snr_db, 0.1, 100_000, np.random.default_rng(0))
    return {"fer": estimate.values[0], "fer_interval": estimate.intervals[0]}


def draw(seed, folder):
    """A valid scenario, but for its SNR."""
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    while True:
        modes = pick([True, False])
        wander = _wander(pick, folder, modes)
        codes = [
            {"kind": "none", "n": 96},
            {"kind": "reed-solomon", "k": 23, "n": 35, "erasures": pick([True, False])},
            {"kind": "ldpc5g", "k": 128, "n": 256},
            {"kind": "ldpc5g", "k": 250, "n": 375},
        ]
        depth = pick([0.005, 0.03, 0.1])
        interleavers = [
            {"kind": "none"},
            {"depth": depth, "rows": pick([4, 7])},
            {"kind": "block", "depth": depth},
        ]
        tables = {
            "seed": seed,
            "wander": wander,
            "receiver": _receiver(pick, modes, wander),
            "link": {
                "modulation": pick(
                    ["bpsk", "qpsk", "qpsk", "qam16", "qam64", *["ook", "ook", "pam4"] * (not modes)]
                ),
                "symbol_rate": pick([1e10, 1e10, 1e7]),
                "snr_db": 20,
            },
            "code": pick(codes),
            "interleaver": pick(interleavers),
            "stop": {"frames": 1},
            "outage": {"precision": 0.1, "max_draws": 100_000, "duration": 0},
            "design": {"target_fer": TARGET, "precision_db": 1},
        }
        if modes and pick([True, False, False, False]):
            tables["tilt"] = PRESET | {"gamma": 10}
        if tables["receiver"].get("equaliser") == "ml" and "qam" in tables["link"]["modulation"]:
            continue  # it is valid, but takes minutes
        try:
            link_sims.run(_built_once(tables, folder), workers=1)
        except fso.InputError:
            continue
        return tables


def _within(counted, predicted, name, factor=1.0):
    """Whether the count and the prediction meet, each with an interval of about four standard errors."""
    frames, errors = counted["frames"], round(counted[name] * counted["frames"])
    seen = stats.binomtest(errors, frames).proportion_ci(1 - 1e-4)
    low, high = predicted[name] + 2 * (np.array(predicted[f"{name}_interval"]) - predicted[name])
    return low / factor <= seen.high and seen.low <= high * factor


def _telling_snr(tables):
    """Where about a fifth of the frames are in outage, or without a code lost: few frames then show a fault."""
    low, high = -5.0, 59.0
    for _ in range(6):
        middle = (low + high) / 2
        link = link_sims.Scenario(tables, {"link.snr_db": middle, "stop.frames": 150})
        (point,) = link_sims.run(link, workers=1).points
        share = point["outage" if tables["code"]["kind"] == "ldpc5g" else "fer"]
        low, high = (middle, high) if share > 0.2 else (low, middle)
    return low


def compare(seed, frames=3000):
    """The scenario, its figures as (run, outage), and those on which the engines disagree.

    Every third link is run at the SNR that `design` asks for.
    """
    with tempfile.TemporaryDirectory() as folder:
        drawn = draw(seed, Path(folder))
        tables = _built_once(drawn, Path(folder))
        designed = link_sims.design(tables, workers=1).points[0] if seed % 3 == 0 else None
        needed = designed["required_snr_db"] if designed else _telling_snr(tables)
        link = link_sims.Scenario(
            tables, {"link.snr_db": 25 if needed is None else needed, "stop.frames": frames}
        )
        (counted,) = link_sims.run(link, workers=1).points
        predicted = _predicted(link, counted)
        aside = link_sims.Scenario(
            link, {"link.snr_db": link.to_dict()["link"]["snr_db"] + SOFT_DB * np.array([-1, 1])}
        )
        soft_and_off = tables["code"]["kind"] == "ldpc5g" and not _within(
            counted, predicted, "fer", SOFT_FACTOR
        )
        worse, better = link_sims.run(aside, workers=1).points if soft_and_off else (counted, counted)
    factors = {"fer": SOFT_FACTOR if tables["code"]["kind"] == "ldpc5g" else 1.0}
    factors |= {"outage": 1.0} if predicted.get("outage") is not None else {}
    faults = [name for name, factor in factors.items() if not _within(counted, predicted, name, factor)]
    if soft_and_off and better["fer"] < predicted["fer"] < worse["fer"]:
        faults.remove("fer")
    if needed is None:
        faults += ["design"] * (predicted["fer_interval"][1] < TARGET / 2 and designed["converged"])
    elif designed:
        faults += ["design"] * (not TARGET / 2 < predicted["fer"] < TARGET * 2)
    return (
        link.to_dict() | {"wander": drawn["wander"]},
        {name: (counted[name], predicted[name]) for name in factors},
        faults,
    )


if __name__ == "__main__":
    from benchmarks.measure import report

    first, last = map(int, sys.argv[1:] or (0, 200))
    failed, soft = 0, []
    for seed in range(first, last):
        tables, figures, faults = compare(seed)
        if tables["code"]["kind"] == "ldpc5g" and min(figures["fer"]) > 0.01:
            soft.append(np.divide(*figures["fer"]))
        if faults:
            failed += 1
            parts = {name: tables[name] for name in ("wander", "receiver", "link", "code", "interleaver")}
            print(f"Seed {seed} disagrees on {faults}: {figures}\n  {parts}", flush=True)
    report(f"Links of {last - first} on which `run` and `outage` or `design` disagree", failed, "0")
    low, middle, high = np.quantile(soft, [0, 0.5, 1])
    report("Bit-true over predicted FER with LDPC: median", middle, detail=f"{low:.2f} to {high:.2f}")
    sys.exit(bool(failed))
