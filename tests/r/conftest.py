import pytest


@pytest.fixture
def rscript_route(monkeypatch):
    monkeypatch.setenv("ALGEXACT_R_ROUTE", "rscript")


@pytest.fixture(params=["auto", "rscript"])
def either_route(request, monkeypatch):
    monkeypatch.setenv("ALGEXACT_R_ROUTE", request.param)
