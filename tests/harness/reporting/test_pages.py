"""The pages and MLflow's UI, in a real browser that can reach nothing but 127.0.0.1."""

import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from pot.harness.tracking.frame import load_runs

pytestmark = pytest.mark.slow
RELEASES = sorted(Path(__file__).parents[2].glob("released/*/folder.tar.xz"))


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        local = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = playwright.chromium.launch(executable_path=chromium, args=[local])
        expect.set_options(timeout=120_000)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(120_000)
        yield page
        browser.close()


@pytest.fixture
def faults(page):
    """What the scripts have thrown, or have been refused."""
    found = []
    page.on("pageerror", lambda error: found.append(str(error)))
    page.on("console", lambda said: found.extend([said.text] * (said.type == "error")))
    return found


def link_in(said, port, lead="Its page"):
    return re.search(rf"{lead}.*(http://\S+)", said)[1].replace(":5000/", f":{port}/")


def column(page, title):
    place = page.locator("table.runs th").all_inner_texts().index(title) + 1
    return page.locator(f"table.runs td:nth-child({place})").all_inner_texts()


def click_on(page, part, below=0):
    """Plotly lays a sheet over its marks, which takes the mouse's events."""
    part.scroll_into_view_if_needed()
    box = part.bounding_box()
    page.mouse.move(
        x := box["x"] + box["width"] / 2, y := box["y"] + box["height"] / 2 + below, steps=3
    )
    page.wait_for_timeout(200)
    page.mouse.click(x, y)


def test_a_sweeps_page_keeps_its_view_and_leads_to_its_runs(pot, quick, ui, page, port, faults):
    exact = [*quick, "noise.T=null", "solver.tolerance=1e-8"]
    first = link_in(pot("run", "-m", *exact, "solver.lambda_norm=0,0.01,0.1,1,10"), port)
    runs = load_runs().sort_values("mo_error")
    assert runs.mo_error.min() < 1e-6
    second = link_in(pot("run", "-m", *quick, "detector.pixels=15,17"), port)
    ui()

    # λ = 0 has a place of its own, and small errors keep their exponents.
    page.goto(first)
    expect(points := page.locator(".points .point")).to_have_count(5)
    assert np.diff(sorted(point.bounding_box()["x"] for point in points.all())).min() > 100
    assert page.locator(".xtick").all_text_contents() == ["0", "0.01", "0.1", "1", "10"]
    ticks = page.locator(".ytick").all_text_contents()
    assert len(set(ticks)) == len(ticks) > 1
    assert list(map(float, column(page, "mo_error"))) == pytest.approx(list(runs.mo_error), 1e-2, 0)

    def shows_what_was_chosen():
        expect(page.locator(".ytitle")).to_have_text("TVD of the fit")
        assert column(page, "solver.lambda_norm") == ["10", "1", "0.1", "0.01", "0"]
        expect(page.locator("input:checked")).to_have_count(2)

    page.get_by_label("Show").select_option("tvd")
    for _ in range(2):
        page.get_by_role("button", name="solver.lambda_norm").click()
    for box in page.locator("input[name=run]").all()[:2]:
        box.check()
    for step in (page.reload, lambda: page.goto(second) and page.go_back()):
        step()
        shows_what_was_chosen()

    click_on(page, points.first)
    expect(page.locator("h1")).to_have_text(re.compile("water lambda_norm="))
    expect(page.locator("#orbitals canvas")).to_have_count(2)
    expect(page.locator("pre").first).to_have_text(f"pot rerun {page.url.rpartition('/')[2]}")
    page.go_back()
    shows_what_was_chosen()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("tr.setting")).to_have_text(re.compile(r"solver.lambda_norm\s*10\s*1"))
    assert not faults


def test_a_failure_is_marked_and_a_single_run_is_found(pot, quick, ui, page, port, faults):
    pot("run", *quick, "task=simulate", "tracking.artifacts=light")
    shutil.copy(Path(load_runs().artifacts[0], "maps.npz"), "good.npz")
    Path(bad := "<img src=x>.csv").write_text("no map")
    own = ["molecule=water", "method=paper", "runner.n_jobs=1"]
    sweep = link_in(pot("run", "-m", *own, f"map.file=good.npz,'{bad}'", code=1), port)
    single = link_in(pot("run", *quick, "seed=5", "tracking.artifacts=light"), port)
    _, home, _ = ui()

    page.goto(sweep)
    assert column(page, "state") == ["finished", "failed"]
    expect(page.locator("table.problems")).to_contain_text("not a momentum map")
    expect(page.locator(".legendtext")).to_have_text(["finished", "failed"])
    assert bad in page.locator(".xtick").all_text_contents()
    assert not page.locator("img[src=x]").count()

    page.goto(home.removesuffix("pot/"))
    page.locator("table.runs a").first.click()
    expect(page).to_have_url(single)
    expect(page.locator("table.settings")).to_contain_text("seed")
    assert not faults


def test_a_long_table_sorts_and_ticks_all_its_runs(pot, quick, ui, page, port, faults):
    link = link_in(pot("run", "-m", *quick, "tracking.artifacts=light", "seed=range(205)"), port)
    ui()
    rows = page.locator("table.runs tbody tr:visible")
    page.goto(link)
    expect(rows).to_have_count(200)
    page.get_by_label("Show all 205").check()
    rows.last.get_by_role("checkbox").check()
    page.reload()
    expect(rows).to_have_count(205)
    expect(rows.last.get_by_role("checkbox")).to_be_checked()

    page.goto(link)
    page.get_by_role("button", name="seed").click()
    expect(rows).to_have_count(200)
    assert column(page, "seed") == list(map(str, range(205)))
    assert not faults

    pot("report", "--out", "report")
    page.goto(Path(shutil.copy("report/report.html", "mailed.html")).absolute().as_uri())
    page.get_by_label("Show all 205").check()
    expect(rows).to_have_count(205)


def test_a_running_sweep_is_followed(spawn, stuck, until, ui, page):
    sweep = spawn("run", *stuck.sweep)
    until(lambda: stuck.is_hanging() and len(load_runs()))
    page.goto(ui()[1])
    page.get_by_role("link", name="sweep of").click()
    expect(page.locator("#running")).to_be_visible()
    expect(finished := page.locator("td .finished")).to_have_count(1)
    stuck.release()
    assert sweep.wait() == 0
    expect(finished).to_have_count(3)
    expect(page.locator("#running")).to_have_count(0)


def test_a_stacks_page_works_from_disk_without_a_network(pot, page, faults):
    stack = ["task=decompose", "molecule=water", "spectrum.energies=[0,-1]", "noise.T=1e6"]
    pot("run", *stack, "tracking.artifacts=light")
    pot("report", "--out", "sent")
    shutil.rmtree("pot-store")
    page.context.set_offline(True)
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(Path("sent/report.html").absolute().as_uri())
    page.locator("table.runs a").click()
    expect(page.locator("#verdict .state")).to_have_text("reliable")
    expect(page.locator("#maps h3")).to_have_text(re.compile("level 1, 55 eV"))
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    def lobes():
        plot = page.locator(".volume").first
        expect(plot.locator("canvas")).to_have_count(1)
        return [
            np.array(one)
            for one in plot.evaluate("p => p.data.slice(0, 2).map(t => [t.x, t.y, t.z])")
        ]

    # Water's HOMO is a p orbital across its plane: a lobe of each sign to either side.
    assert {tuple(np.unique(np.sign(z))) for _, _, z in lobes()} == {(-1,), (1,)}
    size = np.ptp(lobes()[0][0])
    page.locator("#isovalue").fill("-0.5")
    assert np.ptp(lobes()[0][0]) > 1.1 * size

    click_on(page, page.locator("#spectrum .annotation-text", has_text="level 2"), below=90)
    for _ in range(2):
        expect(page.locator("#maps h3")).to_have_text(re.compile("level 2, 54 eV"))
        expect(page.locator("#orbitals h3").last).to_have_text("Reference: HOMO-1")
        page.reload()
    assert not faults


def test_a_metals_bands_are_drawn_and_the_chosen_level_stands_out(pot, page, faults):
    pot("run", "validation.case=1002", "validation.baselines=false", "tracking.artifacts=light")
    pot("report", "--out", "sent")
    page.goto(next(Path("sent/runs").glob("*.html")).absolute().as_uri())
    expect(page.locator("#spectrum .legendtext", has_text="metal")).to_have_count(1)
    expect(page.locator("#maps h3")).to_have_text(re.compile("level 1"))
    strong = "p => p.data.filter(t => t.opacity > 0.5).map(t => t.name)"
    assert page.locator("#spectrum").evaluate(strong) == ["level 1"]
    assert not faults


def test_mlflows_view_survives_a_reload_and_going_back(pot, quick, ui, page, port):
    small = [*quick, "seed=0,1"]
    pot("run", "-m", *small, "solver.lambda_norm=1,77", "tracking.experiment=lambda_norm")
    # Two of the study's runs belong to that sweep, and two of that sweep are not the study's.
    said = pot("study", "lambda_norm", *small)
    assert "2 already done" in said
    runs = load_runs().query("`solver.lambda_norm` != 77").sort_values("mo_error")
    other = pot("run", "-m", *quick, "detector.pixels=15,17", "tracking.experiment=lambda_norm")
    ui()

    def shows(title, count):
        chart = page.locator(".js-plotly-plot").first
        expect(chart.locator(".xtitle")).to_have_text(re.compile(title))
        expect(chart.locator(".scatterlayer .point")).to_have_count(count)
        return chart.evaluate("plot => plot.data.flatMap(trace => trace.x)")

    page.goto(link_in(said, port))
    page.get_by_role("link", name="In MLflow").click()
    expect(page).to_have_url(re.compile(re.escape(link_in(said, port, "MLflow's UI")[-26:])))
    places = sorted(set(shows("log10.solver.lambda_norm", 10)))
    values = sorted(set(runs["solver.lambda_norm"]) - {0})
    assert places[-len(values) :] == pytest.approx(np.log10(values))
    assert "assistant" not in page.inner_text("body").lower()
    assert not page.locator("[data-assistant-ui]").count()

    page.reload()
    shows("log10.solver.lambda_norm", 10)
    page.goto(link_in(other, port, "MLflow's UI"))
    shows("detector.pixels", 2)
    page.go_back()
    shows("log10.solver.lambda_norm", 10)

    page.get_by_role("link", name=runs["name"].iloc[0]).first.click()
    expect(page.get_by_text(f"pot rerun {runs['run_id'].iloc[0]}").first).to_be_visible()
    page.go_back()
    shows("log10.solver.lambda_norm", 10)


@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.parent.name)
def test_a_released_store_has_all_its_pages(archive, tmp_path, monkeypatch, has_all_pages):
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    has_all_pages()
