"""Find the unfinished job that a command carries on, and plan it as it was begun. Or else plan a new one."""

import hashlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import msgspec

from vsr_cli.media.fingerprint import Fingerprint
from vsr_cli.media.read.source import Source
from vsr_cli.media.write.output import Destination
from vsr_cli.methods.model_files import SHIPPED
from vsr_cli.options.options import DECLARED, Options
from vsr_cli.pipeline.conversion import Conversion, plan_conversion
from vsr_cli.pipeline.input import Input, examine_source, open_as_asked
from vsr_cli.progress import Messages
from vsr_cli.segments import stored
from vsr_cli.segments.migration import migrate_job, read_old_identity
from vsr_cli.segments.stored import Identity, Json, Manifest, StoredPlan, StoredReading, StoredSize
from vsr_cli.segments.work_folder import MANIFEST, WorkFolder
from vsr_cli.upscaling.sizing import Sizing
from vsr_cli.upscaling.upscalers.base import Upscaler
from vsr_cli.upscaling.upscalers.choose import choose_upscaler
from vsr_cli.version import __version__


def _digest_weights(conversion: Conversion) -> dict[str, str]:
    """Return a digest of each of the package's model files that a job uses, by name."""
    names = conversion.plan.list_shipped_weights()
    return {name: hashlib.sha256((SHIPPED / name).read_bytes()).hexdigest() for name in names}


def _store_plan(conversion: Conversion) -> StoredPlan:
    """Note what has been decided for a job."""
    settings = conversion.plan.upscaler.settings
    sizing = conversion.plan.sizing
    result = sizing.format
    return StoredPlan(
        reading=StoredReading.from_input(conversion.source),
        method=settings.method.name,
        parameters=asdict(settings.parameters),
        encoding=conversion.output.encoding,
        size=StoredSize(result.width, result.height, result.pixel_aspect, float(sizing.scale), sizing.factor),
        weights=_digest_weights(conversion),
        restoring=conversion.plan.restoring,
    )


def _restore_input(source: Source, options: Options, plan: StoredReading) -> Input:
    """Return an input that is read as it was when a job began."""
    reading = replace(
        options.reading,
        start=plan.start,
        deinterlace=plan.deinterlace,
        stream=plan.stream,
        mends_clock=plan.mends_clock,
    )
    if (reading.stream, reading.mends_clock) != (options.reading.stream, options.reading.mends_clock):
        source = open_as_asked(source.info.name, reading)
    return Input(source, reading, plan.area, plan.opening)


def _restore_sizing(source: Input, size: StoredSize | None) -> Sizing | None:
    """Return the size that a job began with, if it is on record."""
    if size is None:
        return None
    result = replace(source.info.format, width=size.width, height=size.height, pixel_aspect=size.pixel_aspect)
    return Sizing(result, size.scale, size.factor)


def _list_unknown_options(identity: Identity) -> Json:
    """Return the value, as a keyword, that each option has in a job that is older than the option."""
    unknown = (name for name, option in DECLARED.items() if option.changes_frames and name not in identity.options)
    return {name: DECLARED[name].value_in_older_jobs for name in unknown}


@dataclass(frozen=True)
class Resumer:
    """Plans the job that a command asks for in a work folder. Other unfinished jobs there are kept."""

    work: WorkFolder
    source: Source
    fingerprint: Fingerprint
    destination: Destination
    options: Options
    upscaler: Upscaler
    messages: Messages

    def plan(self) -> tuple[Conversion, Manifest | None]:
        """Plan the job. If an earlier run began it, make that the job in hand, and return its manifest too."""
        for folder in self.work.list_jobs():
            identity = self._read_identity(folder)
            if identity and not self._find_difference(identity):
                if folder != self.work.path:
                    self._make_room()
                    self.work.take_up(folder)
                return self._carry_on(self._apply_old_defaults(identity))
        source = examine_source(self.source, self.options.reading)
        return plan_conversion(source, self.destination, self.options, self.upscaler, self.messages), None

    def begin(self, conversion: Conversion) -> Manifest:
        """Make a new job the one in hand, and return its manifest."""
        if self.work.has_records() and not any(conversion.source.read(self.messages.warn)):
            raise conversion.source.make_empty_error()  # a mistyped --start sets nothing aside
        self._make_room()
        options = self._describe(self.options)
        identity = Identity(self.fingerprint, options, self.options.find_defaults(), self.upscaler.digest_user_files())
        manifest = Manifest(identity, _store_plan(conversion), __version__)
        self.work.save_manifest(manifest)
        return manifest

    def _read_identity(self, folder: Path) -> Identity | None:
        """Return the identity of the job in a folder, or None if its manifest is damaged."""
        manifest = stored.load(folder / MANIFEST, Manifest)
        if manifest:
            return manifest.identity
        return read_old_identity(folder / MANIFEST, self.source.info, self.fingerprint)

    def _describe(self, options: Options) -> Json:
        """Return the options that change the frames, as they are stored. A model's scale counts as given."""
        return replace(options, size=options.size.default_to(self.upscaler.scale)).describe_for_storing()

    def _apply_old_defaults(self, identity: Identity) -> Options:
        """Return the options, with each that the user left alone as it was when a job began."""
        old_defaults = _list_unknown_options(identity) | identity.defaults
        left_alone = self.options.find_defaults()
        return self.options.override({name: value for name, value in old_defaults.items() if name in left_alone})

    def _find_difference(self, identity: Identity) -> str | None:
        """Say why an unfinished job is not the one that is asked for, or return None if it is."""
        if identity.source.content != self.fingerprint.content:
            return "the input has changed"
        begun = Options().override(_list_unknown_options(identity)).describe_for_storing()
        begun |= identity.options | identity.files
        asked = self._describe(self._apply_old_defaults(identity)) | self.upscaler.digest_user_files()
        names = [name for name, value in asked.items() if begun.get(name) != value]
        return f"the settings have changed ({', '.join(names)})" if names else None

    def _make_room(self) -> None:
        """Empty the work folder. Another job's finished segments are set aside, with a warning."""
        if self.work.has_records():
            other = self._read_identity(self.work.path)
            if other:
                self.messages.warn(self.work.set_aside(self._find_difference(other) or "the settings have changed"))
            else:
                name = self.work.path.name
                self.messages.warn(f"starting afresh, not from the unfinished job in {name}: its manifest is damaged")
        self.work.clear()

    def _restore_upscaler(self, options: Options, plan: StoredPlan) -> Upscaler:
        """Return an upscaler with the method and the parameters that a job began with."""
        upscaler = self.upscaler
        begun = replace(options.method, method=plan.method)
        if begun != self.options.method:
            upscaler = choose_upscaler(replace(options, method=begun))
        settings = upscaler.settings
        # A file may be named in another way now. A parameter that the job did not know is off, or as in its preset.
        begun_with = {**settings.parameters.in_older_jobs, **plan.parameters, **settings.files}
        parameters = replace(settings.parameters, **begun_with)
        return replace(upscaler, settings=replace(settings, parameters=parameters))

    def _carry_on(self, options: Options) -> tuple[Conversion, Manifest]:
        """Plan the job in hand as it was begun."""
        manifest = stored.load(self.work.manifest, Manifest)
        if manifest is None:
            manifest = migrate_job(self.work, self.source, options.reading, self.fingerprint, self.messages)
        plan = manifest.plan
        source = _restore_input(self.source, options, plan.reading)
        conversion = plan_conversion(
            source,
            self.destination,
            options,
            self._restore_upscaler(options, plan),
            self.messages,
            sizing=_restore_sizing(source, plan.size),
            encoding=plan.encoding,
            restoring=replace(plan.restoring, model=options.restoring.restore_model),  # it may have moved
        )
        current = _store_plan(conversion)
        for name, digest in plan.weights.items():
            if current.weights.get(name) != digest:
                self.messages.warn(
                    f"the model {name} has changed since vsr {manifest.version} began this job, so the rest may look"
                    f" slightly different: delete {self.work.path.name} to start afresh"
                )
        # A migrated job gains its size. The weights stay as they began, so that every run warns.
        manifest.plan = msgspec.structs.replace(current, weights=plan.weights)
        return conversion, manifest
