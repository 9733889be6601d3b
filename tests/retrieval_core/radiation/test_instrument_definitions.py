import pytest

from retrieval_core.errors import InputError
from retrieval_core.radiation.antenna import has_antenna_pattern
from retrieval_core.radiation.forward import simulate
from retrieval_core.radiation.instruments import catalogue
from tests.retrieval_core.radiation.test_transfer import AIR, view_of

OWN = """name = "Two channels"
looks = "down"
channels = [
  { frequency_ghz = 53.74, passbands_mhz = [[10, 100]], noise_k = 0.3 },
  { frequency_ghz = 118.75, passbands_mhz = [[900, 1300]], noise_k = 0.5 },
]
"""


def test_a_toml_file_adds_a_radiometer(tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    own_k = simulate(AIR, [view_of(catalogue(tmp_path).find("own"), 10)]).brightness_temperature_k
    assert own_k[:, 0] == pytest.approx(simulate(AIR, [view_of("msu", 10)]).brightness_temperature_k[:, 1])
    assert ((own_k[:, 1] > 210) & (own_k[:, 1] < 275)).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("53.74", "53740", "channels 1 frequency_ghz"),
        ("[900, 1300]", "[1300, 900]", "smaller offset to the larger"),
        ("noise_k = 0.5", "nedt = 0.5", "channels 2 noise_k"),
        ('"down"', "down", "not UTF-8 TOML"),
    ],
)
def test_a_faulty_definition_names_its_fault(tmp_path, old, new, cause):
    (tmp_path / "own.toml").write_text(OWN.replace(old, new))
    with pytest.raises(InputError, match=cause):
        catalogue(tmp_path)


def test_an_unknown_instrument_suggests_the_near_match():
    with pytest.raises(InputError, match="Did you mean 'amsua_n19'"):
        catalogue().find("AMSU-A_N19")


def test_a_definition_states_only_what_differs_from_the_one_it_is_like(tmp_path):
    (tmp_path / "own.toml").write_text('name = "Own"\nlike = "amsua_n18"\nchanges = [{ channel = 9, noise_k = 1.5 }]')
    own, shared = catalogue(tmp_path).find("own"), catalogue().find("amsua_n18")
    assert (own.noise_k - shared.noise_k).round(6).tolist() == [0] * 8 + [1.25] + [0] * 6
    assert (own.altitude_km, own.absorption) == (shared.altitude_km, shared.absorption)
    assert has_antenna_pattern(own)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('like = "amsu"', "'amsu' is not the id of a built-in"),
        ('like = "mhs"\nchanges = [{ channel = 6, noise_k = 1 }]', "from 1 to 5"),
        ('like = "mhs"\nchanges = [{ channel = 2, noise = 1 }]', "channels 2 noise"),
    ],
)
def test_a_faulty_change_names_its_fault(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        catalogue(tmp_path)
