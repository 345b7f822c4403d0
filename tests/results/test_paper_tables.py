"""`compare` with impacts, tests, labels and captions, and users' text in every format."""

import csv
import html
import io
import json
import pickle
import re
import shutil
import subprocess

import docx
import pytest
from matplotlib.figure import Figure

import spatialpanel as spn

pytestmark = pytest.mark.filterwarnings("ignore::spatialpanel.InferenceWarning")
AWKWARD = r"=1+1 <b>Δ R&D</b> 5% $x_1$ \input{a} ≥ m² | [a](b) #1 ~^"


@pytest.fixture(scope="module")
def fits():
    produc = spn.datasets.load("produc")
    rows = {"formula": "log(gsp) ~ log(emp/pc) + unemp", "data": produc.data, "unit": "state", "time": "year"}
    spatial = rows | {"weights": produc.weights}
    return {
        "A": spn.panel_ls(**rows, estimator="within", vcov="cluster"),
        "B": spn.panel_ml(**spatial, model="sem", effects="kkp"),
        "C": spn.panel_ml(**spatial, model="sdm", effects="fixed", time_effects=True, vcov="robust"),
    }


def rows(table):
    """The Markdown table's rows, in order."""
    lines = [line for line in table.as_markdown().splitlines() if line.startswith("|")]
    return [[cell.strip().replace("\\", "").strip("*") for cell in line.split("|")[1:-1]] for line in lines]


def test_rows_say_what_each_fit_is(fits):
    found = {row[0]: row[1:] for row in rows(spn.compare(fits))}
    assert found["Model"] == ["", "SEM", "SDM"]
    assert found["Estimator"] == ["LS", "QML", "QML"]
    assert found["Unit effects"] == ["fixed", "random (KKP)", "fixed"]
    assert found["Period effects"] == ["none", "none", "fixed"]
    assert found["Standard errors"] == ["clustered", "QML", "robust"]
    assert "Direct impacts" not in found


def test_impacts_are_each_fit_s_own(fits):
    table = pickle.loads(pickle.dumps(spn.compare(fits, impacts=True, digits=4, drop="log*")))
    found, impacts = rows(table), fits["C"].impacts().loc["unemp"]
    labels = [row[0] for row in found]
    direct, indirect = (found[labels.index(f"{kind} impacts") + 1 :] for kind in ("Direct", "Indirect"))
    expected = [fits["A"].params["unemp"], fits["B"].params["unemp"], impacts.estimate["direct"]]
    assert direct[0] == ["unemp", *(f"{value:.4f}" for value in expected)]
    assert indirect[1] == ["", "", "", f"({impacts.std_error['indirect']:.4f})"]
    exact = {tuple(row[:2]): row[-1] for row in csv.reader(io.StringIO(table.as_csv()))}
    assert float(exact["unemp", "total_estimate"]) == impacts.estimate["total"]
    record = json.loads(table.as_json())["models"]["C"]["impacts"]
    assert record["total"]["pvalue"]["unemp"] == impacts.pvalue["total"]


def test_impacts_by_variable_can_stand_in_place_of_coefficients(fits):
    labels = [row[0] for row in rows(spn.compare(fits, impacts=True, by="variable", keep="spatial_*"))]
    assert labels.count("emp") == labels.count("pc") == 3
    assert "Fit it again" not in str(spn.compare(fits, impacts=True, by="variable"))


def test_tests_stand_under_the_fits_that_have_them(fits):
    own = fits["B"].wald_test("unemp")
    assert rows(spn.compare(fits, tests={"No unemp": {"B": own}}))[-1] == ["No unemp", "", "<0.0001", ""]
    pvalue = fits["C"].nested_tests()["sem"].pvalue
    table = pickle.loads(pickle.dumps(spn.compare(fits, tests=["sar", "sem"])))
    assert rows(table)[-1] == ["Wald: SEM suffices", "", "", f"{pvalue:.4f}"]


def test_a_test_s_caveats_follow_it_into_the_table(fits):
    (note,) = fits["C"].residual_tests()["cross_section"]._notes
    notes = json.loads(spn.compare(fits, tests=["cross_section"]).as_json())["notes"]
    assert f"C: Cross-section dependence: {note}" in notes


def test_a_fit_without_weights_takes_moran_s_test_on_those_of_the_table(fits):
    expected = fits["A"].residual_tests(spn.datasets.load("produc").weights)["moran"].statistic
    tests = json.loads(spn.compare(fits, tests=True).as_json())["models"]["A"]["tests"]
    assert tests["Moran's I of residuals"]["statistic"] == pytest.approx(expected)


def test_dynamic_impacts_have_two_horizons_and_static_ones_are_long_run():
    data, weights = (getattr(spn.datasets.load("cigarettes"), name) for name in ("data", "weights"))
    model = {"formula": "log(sales) ~ log(price/cpi)", "data": data, "unit": "state", "time": "year"}
    static, dynamic = spn.panel_ls(**model), spn.dynamic_panel(**model, weights=weights, time_effects=True)
    found = rows(spn.compare({"Static": static, "Dynamic": dynamic}, impacts=True, digits=4))
    for horizon, own in (("short", ""), ("long", f"{static.params.iloc[1]:.4f}")):
        row = found[[row[0] for row in found].index(f"{horizon.capitalize()}-run total impacts") + 1]
        assert row[1:] == [own, f"{dynamic.impacts(horizon=horizon).estimate.iloc[2]:.4f}"]


def test_digits_never_turn_an_estimate_into_zero(fits):
    found = {row[0]: row[1:] for row in rows(spn.compare(fits, digits=1, stars=False))}
    assert found["spatial_lag"][2] == f"{fits['C'].params['spatial_lag']:.1f}"
    assert float(found["sigma2"][2]) == pytest.approx(fits["C"].params["sigma2"], rel=0.05)


def test_labels_reach_lags_impacts_responses_and_plots(fits):
    labels = {"log(emp/pc)": "Labour", "log(gsp)": "Output", "Observations": "N"}
    table = spn.compare(fits, impacts=True, labels=labels)
    found = [row[0] for row in rows(table)]
    assert (found.count("Labour"), found.count("W(Labour)"), found.count("N")) == (4, 1, 1)
    assert "log(" not in str(table).partition("\n- ")[0]
    assert table.plot_coefficients(ax=Figure().subplots()).get_yticklabels()[0].get_text() == "Labour"
    assert ("C", "log(emp / pc)") in table.tidy().index


@pytest.fixture(scope="module")
def awkward(fits):
    named = {AWKWARD: fits["C"], "\x00\ufffe": fits["A"]}
    return spn.compare(named, impacts=True, labels={"unemp": AWKWARD}, caption=AWKWARD, label="tab:a_1")


def test_users_text_stays_text(awkward):
    assert html.unescape(re.search("<h3>([^<]*)</h3>", awkward.as_html())[1]) == AWKWARD
    assert "<b>" not in awkward.as_html() + awkward.as_markdown().replace(r"\<", "")
    assert 'id="tab:a_1"' in awkward.as_html()
    assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(awkward.as_csv())) for cell in row)
    assert json.loads(awkward.as_json())["title"] == AWKWARD
    assert r"\input" not in awkward.as_latex()


def test_word_holds_the_same_cells(fits, awkward, tmp_path):
    file = docx.Document(io.BytesIO(awkward.as_docx()))
    assert file.paragraphs[0].text == file.tables[0].cell(0, 1).text == AWKWARD
    table = spn.compare(fits, impacts=True)
    table.write(tmp_path / "table.docx")
    grid = docx.Document(tmp_path / "table.docx").tables[0]
    cells = [[cell.text.replace("\N{MINUS SIGN}", "-").strip("*") for cell in row.cells] for row in grid.rows]
    assert cells == [rows(table)[0], *rows(table)[2:]]
    assert len(docx.Document(io.BytesIO(fits["C"].summary().as_docx())).tables) == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_and_defines_the_label(awkward, tmp_path):
    awkward.write(tmp_path / "table.tex")
    source = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(source)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout.decode(errors="replace")
    assert r"\newlabel{tab:a_1}{{1}" in (tmp_path / "paper.aux").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"unempl": "U"}}, "Did you mean 'unemp'"),
        ({"labels": ["U"]}, "a dict from names"),
        ({"label": r"a}\input{b"}, "must be a key"),
        ({"caption": 1}, "takes text"),
        ({"digits": -1}, "whole number"),
        ({"digits": 99}, "at most 15"),
        ({"by": "variable"}, "Add impacts=True"),
        ({"impacts": True, "by": "unit"}, "not an option"),
        ({"tests": ["morans"]}, "Did you mean 'moran'"),
        ({"tests": "sdm"}, "None of the fits has the test 'sdm'"),
        ({"tests": {"Mine": 0.05}}, "by row and then by column"),
    ],
)
def test_bad_options_are_refused(fits, options, message):
    with pytest.raises(spn.InputError, match=message):
        spn.compare(fits, **options)


@pytest.mark.parametrize(("name", "message"), [("table.xls", "tells no format"), ("a/b.tex", "no folder")])
def test_a_file_that_cannot_be_written_is_refused(awkward, tmp_path, name, message):
    with pytest.raises(spn.InputError, match=message):
        awkward.write(tmp_path / name)
