import pytest

from retrieval_core.errors import InputError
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
