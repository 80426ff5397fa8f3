import json

import ecimg
from tools.map_rig import drawn_pipe, hole

WHO = ["--by", "Analyst 1", "--reason", "=A <b>dent</b>"]


def test_calls_change_the_analysts_verdict_and_never_the_programs(cli, tmp_path):
    path = drawn_pipe(tmp_path / "map.zarr", 40, [hole(20, 90)])

    def verdicts():
        report = ecimg.open_map(path).report()
        return report["verdict"], report["analyst"]["verdict"]

    assert "Dismissed by" in cli("review", path, "--dismiss", 1, *WHO).stdout
    assert verdicts() == ("reject", "accept")
    cli("review", path, "--add", "z_mm=30,angle_deg=10", "--wall-percent", 60, *WHO)
    assert verdicts() == ("reject", "reject")
    ecimg.open_map(path).withdraw(2, by="Analyst 2", reason="Wrong tube")
    assert verdicts() == ("reject", "accept")
    calls = json.loads(cli("report", path, "--json").stdout)["calls"]
    assert [call["state"] for call in calls] == ["stands", "withdrawn", "stands"]
    assert "--by NAME" in cli("review", path, "--confirm", 1, fails=True).stderr


def test_calls_and_identity_outlast_a_rerun_and_reach_every_report(scans, tmp_path):
    def replayed():
        options = {"identity": {"component": "HX <1>", "row": 4}, "overwrite": True}
        return ecimg.replay(scans / "pipe-single.csv", tmp_path / "map.zarr", **options)

    replayed().dismiss(1, by="Analyst 1", reason="=A <b>dent</b>")
    again = replayed()
    assert again.report()["analyst"]["verdict"] == "accept"
    for name in ("report.html", "report.csv"):
        again.write_report(tmp_path / name)
    for page in (tmp_path / "report.html").read_text(encoding="utf-8"), again._repr_html_():
        assert "HX &lt;1&gt;" in page
        assert "<b>dent" not in page
        assert "After the calls" in page
    row = (tmp_path / "report.csv").read_text(encoding="utf-8").splitlines()[1]
    assert ",dismissed,Analyst 1,'=A <b>dent</b>," in row
    assert ",HX <1>,4" in row
