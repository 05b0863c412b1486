"""The released keywords of the Python API stay, and agree with the declaration of the options."""

import inspect

import numpy as np
import pytest

import vsr_cli
from vsr_cli.options.options import DECLARED

# As released in 0.1.0, with their defaults. Add to these, and never take away.
METHOD = {
    "method": "auto",
    "model": None,
    "device": "auto",
    "preset": "balanced",
    "settings": None,
    "blur": "auto",
    "noise": "auto",
    "chroma": "auto",
    "strength": 1,
}
FILE = {
    **METHOD,
    **dict.fromkeys(["scale", "width", "height", "start", "end", "fps", "crop"]),
    **dict.fromkeys(["codec", "crf", "pix_fmt", "encoder_options"]),
    **dict.fromkeys(["reference", "reference_flow", "save_flow", "side_by_side"]),
    **dict.fromkeys(["jobs", "segment_frames", "scheduler"]),
    "deinterlace": "auto",
    "field_rate": "double",
    "lossless": False,
    "reports": (),
}
NOT_OPTIONS = {"overwrite": False, "on_progress": None, "on_warning": None, "on_note": None}


def list_parameters(function, kind):
    parameters = inspect.signature(function).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.kind == kind}


@pytest.mark.parametrize(
    ("name", "positional", "keywords"),
    [
        ("upscale_file", ["source", "output"], FILE | NOT_OPTIONS),
        ("upscale", ["frames", "scale"], METHOD),
        ("upscale_frames", ["frames", "scale"], METHOD),
    ],
)
def test_the_released_parameters_are_in_the_signature(name, positional, keywords):
    function = getattr(vsr_cli, name)
    assert list(list_parameters(function, inspect.Parameter.POSITIONAL_OR_KEYWORD)) == positional
    shown = list_parameters(function, inspect.Parameter.KEYWORD_ONLY)
    assert {keyword: shown.get(keyword, "missing") for keyword in keywords} == keywords
    assert not list_parameters(function, inspect.Parameter.VAR_KEYWORD)


def test_upscale_file_has_a_keyword_for_each_declared_option_and_for_no_other():
    declared = {name: option.default for name, option in DECLARED.items()}
    assert list_parameters(vsr_cli.upscale_file, inspect.Parameter.KEYWORD_ONLY) == declared | NOT_OPTIONS


@pytest.mark.parametrize("name", ["upscale", "upscale_frames"])
def test_the_keywords_for_arrays_are_declared_options(name):
    shown = list_parameters(getattr(vsr_cli, name), inspect.Parameter.KEYWORD_ONLY)
    assert shown == {keyword: DECLARED[keyword].default for keyword in shown}


@pytest.mark.parametrize(
    ("name", "keyword"), [("upscale_file", "sacle"), ("upscale", "crf"), ("upscale_frames", "width")]
)
def test_any_other_keyword_is_refused(name, keyword):
    with pytest.raises(TypeError, match=f"{name}.*{keyword}"):
        getattr(vsr_cli, name)(np.zeros((1, 8, 8), np.uint8), **{keyword: 2})
