"""Decide whether a video is restored, and how. The modules that read the picture load Numba, and are imported late."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import tee

from vsr_cli.methods.restoring.diagnosis import Diagnosis
from vsr_cli.methods.restoring.wear import KINDS, Kind, Wear
from vsr_cli.options.groups import MethodOptions, RestoreOptions
from vsr_cli.options.options import Options
from vsr_cli.picture.format import HDR_TRANSFERS, Format
from vsr_cli.picture.frame import Clip, Frame
from vsr_cli.pipeline.input import Input
from vsr_cli.progress import Messages
from vsr_cli.upscaling.restoring.plan import Restoring

_WORN_CHANCE = 0.5  # from here on, `auto` restores
_SURE_CHANCE = 0.8  # from here on, the natural look has its whole crispness
_NATURAL_CRISPNESS: dict[Kind, float] = {"tape": 0.6, "web": 0.7, "film": 0.75, "cartoon": 0.85}
_SMALLEST_SIDE = 64  # `auto` cannot tell wear in a smaller picture
_FEWEST_FRAMES = 4  # nor without neighbours
_FINDINGS: dict[Kind, str] = {"tape": "tape", "web": "old web video", "film": "old film", "cartoon": "a worn cartoon"}


@dataclass(frozen=True)
class Sampler:
    """Reads a video's wear when that is first needed. `sample` returns tiles, each as a few consecutive frames."""

    format: Format
    codec: str | None
    asked: RestoreOptions
    sample: Callable[[], list[Sequence[Frame]]]

    @cached_property
    def _tiles(self) -> list[Sequence[Frame]]:
        return self.sample()

    @property
    def shows_enough(self) -> bool:
        """Whether the picture is large and long enough for `auto` to go by."""
        if min(self.format.width, self.format.height) < _SMALLEST_SIDE:
            return False
        return any(len(tile) >= _FEWEST_FRAMES for tile in self._tiles)

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """What the picture shows, or None if it is blank."""
        from vsr_cli.pipeline.reading_wear import read_wear

        return read_wear(self._tiles, self.codec, self.asked) if self._tiles else None


def make_sampler(source: Input, options: Options) -> Sampler:
    """Return the sampler for an input."""

    def sample() -> list[Sequence[Frame]]:
        from vsr_cli.pipeline.sampling import sample_input

        return sample_input(source)

    return Sampler(source.info.format, source.info.codec, options.restoring, sample)


def decide_for_clip(clip: Clip, options: Options) -> tuple[Clip, Restoring]:
    """Decide from the opening of a clip that can be gone through only once. Return the whole clip with the decision."""

    def sample() -> list[Sequence[Frame]]:
        from vsr_cli.pipeline.sampling import sample_opening

        nonlocal clip
        kept, taken = tee(clip.frames)
        clip = replace(clip, frames=kept)
        return sample_opening(replace(clip, frames=taken))

    restoring = decide_restoring(
        Sampler(clip.format, None, options.restoring, sample), options, Messages(None, None, None)
    )
    return clip, restoring


def _name_own_choice(asked: MethodOptions) -> str | None:
    """Name an option by which the user took charge of the method, or return None if there is none."""
    usual = MethodOptions()
    choices = {
        "--model": asked.model is not None,
        "--method": asked.method not in (usual.method, "fusion"),
        "--set": bool(asked.settings),
        "--blur": asked.blur != usual.blur,
        "--noise": asked.noise != usual.noise,
        "--chroma": asked.chroma != usual.chroma,
    }
    return next((flag for flag, is_given in choices.items() if is_given), None)


def _choose_look(options: Options, kind: Kind, worn_chance: float) -> tuple[str, float]:
    """Return the look and its crispness. Where the wear is in doubt, the natural look is nearer to the faithful one."""
    look = options.restoring.look or ("faithful" if options.scoring.reference else "natural")
    if look != "natural":
        return look, float(look == "crisp")
    sureness = min((worn_chance - _WORN_CHANCE) / (_SURE_CHANCE - _WORN_CHANCE), 1)
    return look, round(_NATURAL_CRISPNESS[kind] * (1 + sureness) / 2, 3)


def _plan_restoring(kind: Kind, diagnosis: Diagnosis | None, options: Options) -> Restoring:
    """Return the plan for restoring a video as one kind."""
    is_asked_for = options.restoring.restore != "auto"
    look, crispness = _choose_look(options, kind, 1 if is_asked_for or not diagnosis else diagnosis.worn_chance)
    wear = Wear(kind, diagnosis.profile) if diagnosis else Wear(kind)
    if diagnosis and kind == "tape":
        wear = wear.with_colour_shift(*diagnosis.colour_shift)
    return Restoring(
        wear=wear,
        worn_chance=diagnosis.worn_chance if diagnosis else None,
        look=look,
        crispness=crispness,
        comes_first=_name_own_choice(options.method) is not None,
        is_small=options.method.preset == "fast",
        model=options.restoring.restore_model,
    )


def _decide_from_picture(sampler: Sampler, options: Options) -> Restoring:
    """Decide what `auto` means for a video."""
    if options.restoring.look == "crisp":
        return _plan_restoring(sampler.diagnosis.kind if sampler.diagnosis else "web", sampler.diagnosis, options)
    diagnosis = sampler.diagnosis if sampler.shows_enough else None
    if diagnosis is None:
        return Restoring()
    if diagnosis.worn_chance < _WORN_CHANCE:
        return Restoring(worn_chance=diagnosis.worn_chance)
    return _plan_restoring(diagnosis.kind, diagnosis, options)


def _describe_decision(restoring: Restoring, options: Options) -> str:
    """Return the note on what `auto` found, and on a look that the user may not expect. It may be empty."""
    if not restoring.wear:
        if options.restoring.look:
            return "the picture does not look worn, so --look changes nothing: name a kind with --restore"
        return ""
    parts = []
    kind = restoring.wear.kind
    repairs = options.repairs
    if options.restoring.restore == "auto" and (restoring.worn_chance or 0) >= _WORN_CHANCE:
        parts.append(
            f"this looks like {_FINDINGS[kind]}, and is restored: --restore off or another kind overrules that"
        )
    elif options.restoring.restore == "auto":
        parts.append(f"--look crisp restores any footage, and this is taken as {kind}: --restore names another kind")
    if (
        options.restoring.restore == "auto"
        and kind == "film"
        and (repairs.deflicker, repairs.despot) == ("auto", "auto")
    ):
        parts.append("its flicker and dirt go too, unless you give --deflicker off or --despot off")
    if options.scoring.reference and not options.restoring.look:
        parts.append("with --reference the look is faithful, which scores best: --look natural is the usual one")
    return "; ".join(parts)


def decide_restoring(sampler: Sampler, options: Options, messages: Messages) -> Restoring:
    """Decide how a video is restored, from the options and from its picture, and say what the user should know."""
    asked = options.restoring
    if asked.restore == "off" or options.method.strength == 0:
        return Restoring()
    if sampler.format.colour.transfer in HDR_TRANSFERS:
        if asked.restore != "auto" or asked.look:
            messages.warn("HDR is enlarged without restoring, so --restore and --look are ignored")
        return Restoring()
    own_choice = _name_own_choice(options.method)
    if asked.restore == "auto" and own_choice:
        if asked.look:
            messages.warn(
                f"--restore auto is off beside {own_choice}, so --look is ignored: name a kind with --restore"
            )
        return Restoring()

    if asked.restore in KINDS:
        restoring = _plan_restoring(asked.restore, sampler.diagnosis, options)
    else:
        restoring = _decide_from_picture(sampler, options)
    note = _describe_decision(restoring, options)
    if note:
        messages.note(note)
    return restoring
