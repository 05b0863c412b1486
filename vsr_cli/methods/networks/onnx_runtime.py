"""Import ONNX Runtime without its telemetry and log messages, and shorten its errors."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from vsr_cli.errors import VsrError

_LOG_FATAL_ONLY = 4
_MAX_REASON_LENGTH = 200
_BOILERPLATE = r"\[ONNXRuntimeError\] : \d+ : \w+ : |Load model from .* failed:|\S+\.(?:cc|h):\d+ .*?\) (?:const )?"


class RuntimeRefusalError(Exception):
    """A runtime could not load or run a model. The message is its reason, on one line."""


@cache
def import_runtime() -> Any:
    """Import the `onnxruntime` module, with its telemetry and logging turned off."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on import
    try:
        module = import_module("onnxruntime")
    except ImportError as error:
        raise VsrError(f"ONNX Runtime cannot be loaded ({error}): run 'pip install onnxruntime'") from error
    module.disable_telemetry_events()
    module.set_default_logger_severity(_LOG_FATAL_ONLY)
    return module


def make_session_options(threads: int) -> Any:
    """Return ONNX Runtime's options for a quiet session that leaves memory and idle cores to others."""
    options = import_runtime().SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = _LOG_FATAL_ONLY
    options.enable_mem_pattern = False  # it would take the memory twice, and DirectML refuses it
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # the encoder needs the cores too
    return options


def shorten_reason(message: str) -> str:
    """Cut a runtime's error message down to one short line."""
    reason = re.sub(_BOILERPLATE, "", " ".join(message.split()))
    return reason[:_MAX_REASON_LENGTH].strip(" .")


@contextmanager
def translate_errors() -> Iterator[None]:
    """Turn any error from ONNX Runtime into a `RuntimeRefusalError`."""
    try:
        yield
    except (VsrError, MemoryError, RuntimeRefusalError):
        raise
    except Exception as error:  # its errors share no narrower base
        raise RuntimeRefusalError(shorten_reason(str(error))) from error
