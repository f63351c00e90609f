"""`generate --rust`: the crate under cargo, on the host's target."""

import subprocess

import pytest
from firmware import Firmware, Screen, samples_of

import gaugegen
from gaugegen.simulation import simulated_drive

PROGRAM = """
use battery_gauge::{Display, Error, Gauge, Load, Sample};

const ROWS: &[(i32, i32, i32, u32)] = &%s;

fn main() {
    let mut samples = ROWS.iter().map(|&(current_ua, voltage_uv, temperature_mc, dt_ms)| {
        Sample { current_ua, voltage_uv, temperature_mc, dt_ms }
    });
    let (mut gauge, mut display, first) = (Gauge::new(), Display::new(), samples.next().unwrap());
    assert_eq!(gauge.save(), Err(Error::NoState));
    gauge.init(&first).unwrap();
    display.init(&gauge, &first).unwrap();
    for sample in samples {
        gauge.step(&sample).unwrap();
        display.update(&gauge, &sample).unwrap();
    }
    let wild = Sample { current_ua: i32::MAX, ..first };
    assert_eq!(gauge.step(&wild), Err(Error::Current));
    assert!(Load::new(&wild, 1000).is_err());
    assert_eq!(gauge.time_to_empty_s(-1), None);

    let (saved, mut other) = (gauge.save().unwrap(), Gauge::new());
    assert_eq!(other.restore(&saved[..50]), Err(Error::Size));
    other.restore(&saved).unwrap();
    assert_eq!(other.summary(), gauge.summary());
    let left_s = other.time_to_empty_s(1_000_000).unwrap();
    println!("{} {} {} {}", other.summary().soc_ppm, display.ppm(), left_s, other.parameters().r0_uohm);
    saved.iter().for_each(|byte| print!("{byte:02x}"));
}
"""


def cargo(tool, folder, *arguments):
    finished = subprocess.run([tool("cargo"), *arguments, "--offline"], cwd=folder, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "warning" not in finished.stderr
    return finished.stdout


@pytest.mark.exhaustive
def test_the_crate_passes_its_selftest_and_gives_the_bits_of_the_c(tmp_path, tool):
    gaugegen.generate("demo", tmp_path, rust=True)
    assert "the_c_gives_the_verified_bits ... ok" in cargo(tool, tmp_path, "test")
    assert "/// Ignored voltage and temperature.\n" in (tmp_path / "src/lib.rs").read_text()

    samples = samples_of(simulated_drive(gaugegen.load_cell("demo")))[:300]
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/drive.rs").write_text(PROGRAM % samples.tolist())
    *figures, saved = cargo(tool, tmp_path, "run", "--example", "drive").split()
    gauge = Firmware()
    shown_ppm = round(1e6 * Screen(gauge, samples).catch_up(samples)[-1])
    expected = [gauge.soc_ppm(), shown_ppm, gauge.time_to_empty_s(1_000_000), gauge.read("parameters")["r0_uohm"]]
    assert (list(map(int, figures)), bytes.fromhex(saved)) == (expected, gauge.saved())


@pytest.mark.exhaustive
def test_other_cells_another_preset_and_another_prefix(tmp_path, tool):
    gaugegen.generate(["demo", "generic_lfp"], tmp_path, "counting", "f64", "Main_Pack", rust=True)
    assert "the_c_gives_the_verified_bits ... ok" in cargo(tool, tmp_path, "test")


@pytest.mark.parametrize("build", ["rust", "esphome"])
def test_a_string_is_refused_with_a_way_out(build, tmp_path):
    with pytest.raises(gaugegen.GaugegenError, match="is for one cell; "):
        gaugegen.generate("demo", tmp_path, device={"series_cells": 16, "balance_current_a": 0.05}, **{build: True})
    assert not list(tmp_path.iterdir())
