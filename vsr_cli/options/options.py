"""All the options of a job together: parsing them, and comparing them with those of an unfinished job."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, get_type_hints

from vsr_cli.errors import OptionError
from vsr_cli.options.declaration import Option, list_options
from vsr_cli.options.filter_groups import FinishOptions, RepairOptions
from vsr_cli.options.groups import (
    EncodingOptions,
    MethodOptions,
    ReadOptions,
    RestoreOptions,
    ScoringOptions,
    SizeOptions,
    WorkOptions,
)

Keywords = Mapping[str, Any]
"""Options by keyword, with their values as a user gives them."""


@dataclass(frozen=True)
class Options:
    """All that the user asked of a job, in groups."""

    size: SizeOptions = field(default_factory=SizeOptions)
    method: MethodOptions = field(default_factory=MethodOptions)
    restoring: RestoreOptions = field(default_factory=RestoreOptions)
    repairs: RepairOptions = field(default_factory=RepairOptions)
    finish: FinishOptions = field(default_factory=FinishOptions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    encoding: EncodingOptions = field(default_factory=EncodingOptions)
    scoring: ScoringOptions = field(default_factory=ScoringOptions)
    work: WorkOptions = field(default_factory=WorkOptions)

    @classmethod
    def parse(cls, keywords: Keywords) -> "Options":
        """Check the keywords, and return them as options. Those that name no option are ignored."""
        options = cls().override(keywords)
        options.restoring.check_together()
        options.encoding.make_request()  # refuses a bad codec before any work is done
        return replace(options, method=_apply_model(options.method))

    def override(self, keywords: Keywords) -> "Options":
        """Return a copy in which each option that the keywords name has their value."""
        groups = {}
        for spec in fields(self):
            group = getattr(self, spec.name)
            declared = list_options(group)
            changes = {name: option.check(keywords[name]) for name, option in declared.items() if name in keywords}
            groups[spec.name] = replace(group, **changes)
        return Options(**groups)

    def find_defaults(self) -> dict[str, Any]:
        """Return the default of each option that changes the frames and that is left at its default."""
        defaults = {}
        for name, value in self._list_stored_values().items():
            option = DECLARED[name]
            if value == option.check(option.default):
                defaults[name] = option.default
        return defaults

    def describe_for_storing(self) -> dict[str, Any]:
        """Return the options that change the frames, as the JSON values that an unfinished job stores."""
        return {name: _to_json(DECLARED[name], value) for name, value in self._list_stored_values().items()}

    def _list_stored_values(self) -> dict[str, Any]:
        """Return the parsed value of each option that changes the frames."""
        stored = {}
        for spec in fields(self):
            group = getattr(self, spec.name)
            for name, option in list_options(group).items():
                if option.changes_frames:
                    stored[name] = getattr(group, name)
        return stored


GROUPS: list[Any] = list(get_type_hints(Options).values())
"""The class of each group, in the order of `--help`."""

DECLARED: dict[str, Option] = {name: option for group in GROUPS for name, option in list_options(group).items()}
"""Every option's declaration, by keyword."""


def _to_json(option: Option, value: Any) -> Any:
    """Return a parsed value as it would be read back from JSON. What JSON has no type for becomes text."""
    if option.store:
        value = option.store(value)
    return json.loads(json.dumps(value, default=str))


def _apply_model(options: MethodOptions) -> MethodOptions:
    """Turn --model into the method that runs that file, and that method's setting `model`."""
    if options.model is None:
        return options
    if "model" in options.settings:
        raise OptionError("--model and --set model both name a model: give one or the other")
    from vsr_cli.methods.onnx.source import find_method_name

    needed = find_method_name(Path(options.model).expanduser())
    if options.method not in ("auto", needed):
        raise OptionError(f"{options.model} is a model for the method {needed}, not {options.method}: drop --method")
    return replace(options, method=needed, settings={**options.settings, "model": options.model})
