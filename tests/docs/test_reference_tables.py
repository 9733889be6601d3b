"""The manual's lists agree with the code's."""

from retrieval_core.radiation.instruments import catalogue
from tools.make_quality_page import PAGE, with_current_table


def test_the_table_of_quality_reasons_is_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == with_current_table(page), "Run python -m tools.make_quality_page"


def test_every_instrument_is_listed():
    page = PAGE.with_name("instruments.md").read_text(encoding="utf-8")
    assert [name for name in catalogue().instruments if f"`{name}`" not in page] == []
