import numpy as np
import pytest
from flows import same, texts

import ngcg
from ngcg_plugins.laws.fields.densities import monomials

POINTS = 48
DX = 2 * np.pi / POINTS
WAVES = np.fft.fftfreq(POINTS, 1 / POINTS)
TIMES = np.linspace(0, 3, 40)[:, None]


def spectra(seed, modes=3):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(20, 1, POINTS, 2)) @ [1, 1j] * (np.abs(WAVES) <= modes) * 4


def laws(u, **options):
    return ngcg.discover(u, field=True, dx=DX, effort="quick", **options)


def test_total_derivatives_are_left_out():
    found = set(map(str, monomials(["u"], "x", 2, 100)))
    assert {"u**2", "u_x**2", "u*u_x**2", "u_xx**2"} < found
    assert not found & {"u_x", "u*u_x", "u*u_xx", "u**2*u_xx", "u_x*u_xx"}
    plane = set(map(str, monomials(["u", "v"], "xy", 2, 100)))
    assert len(plane & {"u_x*v_y", "u_y*v_x"}) == len(plane & {"u_xy**2", "u_xx*u_yy"}) == 1


def test_diffusion_keeps_the_mass_alone():
    u = np.fft.ifft(spectra(0) * np.exp(-0.1 * WAVES**2 * TIMES)).real
    result = laws(u)
    assert texts(result.laws) == ["u"] and not result.warnings
    repeated = laws(np.concatenate([u, u[..., :1]], -1))
    assert texts(repeated.laws) == ["u"] and "repeats the first" in repeated.reading[1]


def test_a_wave_of_two_components_keeps_its_energy_and_momentum():
    frequency, a, b = np.sqrt(WAVES**2 + 2), spectra(0), spectra(1)
    phase = frequency * TIMES
    parts = [
        a * np.cos(phase) + b * np.sin(phase),
        frequency * (b * np.cos(phase) - a * np.sin(phase)),
    ]
    result = laws(np.fft.ifft(np.stack(parts, 2)).real, names=["u", "v"])
    assert any(same(law, "v^2 + u_x^2 + 2*u^2") for law in result.laws)
    assert any(same(law, "u*v_x") or same(law, "v*u_x") for law in result.laws)


def test_a_complex_field_keeps_its_norm():
    result = laws(np.fft.ifft(spectra(0) * np.exp(-1j * (WAVES**2 + 1) * TIMES)))
    assert any(same(law, "u_re^2 + u_im^2") for law in result.laws)


def test_a_field_that_is_not_periodic_or_not_resolved_gets_a_warning():
    smooth, rough = (np.fft.ifft(spectra(0, m) * np.exp(1j * WAVES * TIMES)).real for m in (3, 24))
    assert "not periodic" in laws(smooth[..., :30]).warnings[0]
    assert "under-resolved" in laws(rough).warnings[0]


@pytest.mark.parametrize(
    ("u", "cause"),
    [(np.zeros(9), "shape"), (np.zeros((3, 9, 4)), "points"), (np.full((3, 9, 16), np.nan), "NaN")],
)
def test_a_bad_field_gets_its_cause(u, cause):
    with pytest.raises(ngcg.InputError, match=cause):
        laws(u)
