"""Keeps the frameworks on this machine, and out of the home folder."""

import os
import sys
import tempfile

import pytest

_storage = tempfile.TemporaryDirectory(prefix="gatelatch-frameworks-")
os.environ.update(
    ANONYMIZED_TELEMETRY="false",
    CREWAI_DISABLE_TELEMETRY="true",
    CREWAI_DISABLE_TRACKING="true",
    CREWAI_DISABLE_VERSION_CHECK="true",
    CREWAI_STORAGE_DIR=_storage.name,
    CREWAI_TESTING="true",
    CREWAI_TRACING_ENABLED="false",
    HF_HUB_OFFLINE="1",
    LANGCHAIN_TRACING_V2="false",
    LANGSMITH_TRACING="false",
    LITELLM_LOCAL_MODEL_COST_MAP="true",
    OPENAI_AGENTS_DISABLE_TRACING="1",
    OTEL_SDK_DISABLED="true",
    XDG_DATA_HOME=_storage.name,
)

pytest.register_assert_rewrite("contract")
_reached = []


def _stay_local(event, args):
    if event == "socket.getaddrinfo":
        host = args[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(args[1], tuple):
        host = args[1][0]
    else:
        return
    if host not in (None, "localhost", "127.0.0.1", "::1"):
        _reached.append(host)
        raise OSError(f"the tests may not reach {host}")


sys.addaudithook(_stay_local)


def pytest_configure(config):
    # CrewAI and LlamaIndex (through `inspect`) read deprecated fields thousands of times.
    for module in ("crewai.*", "inspect"):
        config.addinivalue_line("filterwarnings", f"ignore::DeprecationWarning:{module}")


@pytest.fixture(autouse=True)
def _no_network():
    """A framework may swallow the error above."""
    yield
    assert not _reached
