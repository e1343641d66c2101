"""Uses the installed client against the Rookery at argv[1]. It prints the calls that it made, as JSON."""

import datetime as dt
import json
import pathlib
import sys
import types
import urllib.request
import warnings

import numpy as np
import pandas as pd

from rookery_client import FileNote, Rookery, RookeryError, RuleWarning, RunFailedError, StaleError

calls = []
usual_open = urllib.request.OpenerDirector.open


def recording_open(self, request):
    body = json.loads(request.data) if isinstance(request.data, bytes) else None
    calls.append({"method": request.method, "url": request.full_url, "body": body})
    return usual_open(self, request)


urllib.request.OpenerDirector.open = recording_open


def raises(kind, words, act):
    try:
        act()
    except kind as error:
        assert words in str(error), error
        return error
    raise AssertionError(f"No error with: {words}")


rookery = Rookery(sys.argv[1])
assert rookery.pipelines() == ["p"]
assert (rookery.projects(), rookery.limited_to()) == (["project"], None)

frame = pd.DataFrame(
    {
        "amount": pd.array([2**60 + 1, None], dtype="Int64"),
        "code": ["007", "NA"],
        "size": pd.Categorical(["b", "a"], categories=["b", "a"], ordered=True),
        "at": pd.date_range("2024-06-01", periods=2, tz="Europe/Oslo"),
        "took": pd.to_timedelta([1, 90], unit="m"),
        "small": np.array([0.5, 1.5], dtype="float32"),
    },
    index=pd.Index(["x", "y"], name="id"),
)
scenario = rookery.create("p", rate=np.float64(2), rows=frame)
scenario["day"] = dt.date(2024, 2, 29)
scenario["options"] = {"scale": 1.0, "id": 2**60 + 1}
scenario["options.scale"] = 3
assert repr([scenario["options.scale"], scenario["options.id"]]) == repr([3.0, 2**60 + 1])
raises(RookeryError, 'options has no key "size"', lambda: scenario["options.size"])
scenario["options.scale"] = 1
raises(RookeryError, "same is empty", lambda: scenario["same"])
run = scenario.run()
assert (run.status, run.jobs["copy"], run.log("copy")) == ("completed", "completed", "copying\n")
pd.testing.assert_frame_equal(scenario["same"], frame)
pd.testing.assert_frame_equal(scenario["rows"], frame)
pd.testing.assert_frame_equal(scenario["untyped"], frame)
assert scenario["gaps"]["n"].tolist() == [2**60 + 1, pd.NA]
assert repr([scenario[name] for name in ("total", "day", "options")]) == repr(
    [4.0, dt.date(2024, 2, 29), {"scale": 1.0, "id": 2**60 + 1}]
)
assert repr([scenario.preview({"rate": 3})["total"], scenario["total"]]) == repr([6.0, 4.0])
raises(RookeryError, "takes only values", lambda: scenario.preview({"rows": frame}))
assert scenario["text"] == b"hello"
raises(RookeryError, "does not load pickles", lambda: scenario["thing"])

# Errors carry the server's message.
assert raises(RookeryError, "rate must be at most 10", lambda: scenario.__setitem__("rate", 11)).status == 400
raises(RookeryError, 'no node "rote"', lambda: scenario["rote"])
raises(RookeryError, 'Did you mean "p"?', lambda: rookery.create("q"))
raises(RookeryError, "does not answer", lambda: Rookery("http://127.0.0.1:1").pipelines())
raises(RunFailedError, "add failed: ValueError: Too low (t.py, line", lambda: scenario.run({"rate": -1}))
raises(StaleError, "rate changed", lambda: scenario["total"])
assert scenario.read("total", allow_stale=True) == 4

other = scenario.duplicate("Other")
pathlib.Path("three.csv").write_text("n\n1\n2\n3\n")
other.run({"rate": 3, "rows": "three.csv"})
del scenario["rows"]
assert scenario.run({"rate": 2}).jobs["text"] == "skipped"
assert rookery.compare(scenario, other).loc[["rate", "total"]].to_numpy().tolist() == [[2, 3], [2, 9]]
other.download("same", "same.csv")
assert pathlib.Path("same.csv").read_text() == "n\n1\n2\n3\n"
for ending, start in {"XLSX": b"PK", "parquet": b"PAR1", "json": b"[", "txt": b"n\n"}.items():
    other.download("same", f"same.{ending}")
    assert pathlib.Path(f"same.{ending}").read_bytes().startswith(start), ending

pathlib.Path("titled.csv").write_text("Counted in May\n\nn,m\n1,2\n")
titled = scenario.duplicate("Titled")
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", FileNote)
    titled["rows"] = "titled.csv"
assert [str(each.message) for each in caught] == [f"rows: {note}" for note in titled.notes("rows")]
assert "left out 2 rows of 4" in str(caught[-1].message)
titled.delete()

swept = rookery.sweep("p", other, rate=np.array([-1, 1, 2]))
assert swept["status"].tolist() == ["failed", "completed", "completed"]
assert swept["total"].tolist()[1:] == [3, 6]
sweep = rookery.submit_sweep("p", {"rate": range(2)}).wait()
assert [each["total"] for each in sweep.scenarios()] == [0, 1]
sweep.cancel()

study = rookery.study("seek", other, "total", target=6, inputs={"rate": {"uniform": [0, 5]}})
assert abs(study.result["values"]["rate"] - 2) < 1e-9 and study.summary.startswith("total reaches 6")
assert study.trials()["total"].tolist()[:2] == [0, 15]
assert study.scenario().run().jobs["add"] == "skipped"
study.report("study.html")
other.report("other.html", baseline=scenario)
assert "total reaches 6" in pathlib.Path("study.html").read_text()
assert "+7 (+350.0%)" in pathlib.Path("other.html").read_text()
parts = rookery.study("explain", other, "total", other=study.scenario(0)).result["parts"]
assert parts == {"rate": -9}
bands = rookery.study("simulate", other, "same.n", by=["n"], inputs={"rate": {"uniform": [0, 5]}}, trials=3).table()
assert bands[["n", "p50"]].to_numpy().tolist() == [[1, 1], [2, 2], [3, 3]], bands
stopped = rookery.submit_study("simulate", "p", "total", inputs={"rate": {"choices": [7]}})
stopped.cancel()
raises(RunFailedError, "canceled", stopped.wait)

held = scenario.submit({"rate": 7})
raises(TimeoutError, held.url, lambda: held.wait(0.1))
held.cancel()
raises(RunFailedError, "canceled", held.wait)
other.delete()
assert "Other" not in [each.name for each in rookery.scenarios("p")]

plan = rookery.create("p", "Plan", rate=2)
raises(RookeryError, "is empty", plan.freeze)
plan.run()
plan.freeze()
assert plan.frozen["by"] and plan.approved is None
raises(RookeryError, "is frozen", plan.run)
assert plan.duplicate(date=dt.date(2027, 2, 1)).frozen is None
plan.unfreeze()
plan.approve("Agreed", fingerprint=plan.review()["fingerprint"])
assert plan.approved["comment"] == "Agreed" and rookery.approved("p")["total"] == plan["total"]
raises(RookeryError, "nothing to write", plan.publish)
plan.comment("Too low", node="total")
assert [each["text"] for each in plan.comments("total")] == ["Too low"]

base = rookery.create("p", "Base", rate=2)
longer, dearer = base.variant("Longer"), base.variant("Dearer", rate=3)
longer.adjust("rows", append=[{"n": np.int64(5)}])
longer.adjust("rows", name="double", where={"n": {"min": 2}}, column="n", multiply=2)
both = longer.variant("Both", dearer)
both.run({"rows.double": 3})
assert (both["total"], both["rows.double"], longer["rows.double"], list(both["same"].n)) == (6, 3, 2, [1, 15])
assert both.rules("rows") == [] and len(both.rules("rows", inherited=True)) == 2
base.run()
sums = rookery.breakdown("same", base, both, measure="n", by="n")
assert sums.fillna(0).values.tolist() == [[15, 0, 15], [1, 1, 1]] and sums.attrs["total"] == [1, 16]
both.parents = [dearer]
assert [each.name for each in both.parents] == ["Dearer"]
with warnings.catch_warnings(record=True) as said:
    warnings.simplefilter("always")
    dearer.set_rules("rows", [{"name": "none", "where": {"n": 9}, "drop": True}])
    copies = dearer.roll(dt.date(2027, 3, 1))
assert [each.name for each in copies] == ["Dearer", "Both"]
assert [each.category for each in said[:2]] == [RuleWarning] * 2 and "Dearer: The rule none" in str(said[1].message)
base.download_workbook("inputs.xlsx")
assert base.apply_workbook("inputs.xlsx", dry_run=True)["changes"] == []
raises(RookeryError, "follow Base", base.delete)
base.delete(keep_variants=True)
assert longer["rate"] == 2 and longer.parents == []

# Stands in for a notebook's kernel, which only shows what it is handed.
shown = []
handle = types.SimpleNamespace(update=lambda data, raw: shown.append(data))
sys.modules["IPython"] = types.SimpleNamespace(get_ipython=lambda: types.SimpleNamespace(kernel=True))
sys.modules["IPython.display"] = types.SimpleNamespace(display=lambda data, **_: shown.append(data) or handle)
run = rookery.create("p", "<b>Mine</b>", rate=5).run()
assert f'<a href="{run.url}"' in shown[-1]["text/html"] and "&lt;b&gt;Mine" in shown[-1]["text/html"]
assert "completed, 4 of 4 tasks" in shown[-1]["text/plain"]

print(json.dumps(calls))
