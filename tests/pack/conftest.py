import pytest

from tests.support.reference_packs import LFP, NMC


@pytest.fixture(params=[NMC, LFP], ids=lambda profile: profile.name)
def cell(request):
    """Each shipped profile."""
    return request.param
