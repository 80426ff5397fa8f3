"""`ecimg simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import Overwrite, ProfileOption


def simulate(
    defects: Annotated[Path, Argument(metavar="DEFECTS.json", help="The defects in the part.")],
    out: Annotated[Path, Option(metavar="SCAN.csv", help="Where to write the scan.")],
    profile: ProfileOption = None,
    positions: Annotated[
        str | None,
        Option(
            metavar="START:STOP:STEP",
            help="In mm, with STOP. For a raster on a plate, x and then y: 0:90:15,0:60:15. "
            "Default: a pull past every defect, or one frame at the origin of a plate.",
        ),
    ] = None,
    linear: Annotated[
        bool, Option("--linear", help="The first-order signal, not the full response.")
    ] = False,
    noise: Annotated[
        float,
        Option(
            metavar="TESLA",
            help="Of each real value. With none, sound metal reads as a dead probe.",
        ),
    ] = 0.0,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="Draws the noise, the drift and the wobble.")
    ] = 0,
    background: Annotated[
        float, Option(metavar="TESLA", help="What each channel reads on sound metal.")
    ] = 0.0,
    drift: Annotated[
        float, Option(metavar="TESLA", help="How far each channel drifts over the scan.")
    ] = 0.0,
    gain_error: Annotated[
        float, Option(metavar="PERCENT", help="Each channel's gain is off by up to this.")
    ] = 0.0,
    phase_error: Annotated[
        float, Option(metavar="DEG", help="Each channel's phase is off by up to this.")
    ] = 0.0,
    dead: Annotated[
        list[int] | None, Option(metavar="SENSOR", help="A sensor that reads 0. May be repeated.")
    ] = None,
    probe_seed: Annotated[
        int, Option(metavar="N", min=0, help="Draws the gains and the background.")
    ] = 0,
    wobble: Annotated[
        float,
        Option(
            metavar="MM",
            help="Rms of the probe's shift each way in a pipe, or of its lift-off on a plate, in "
            "waves of 25 to 200 mm.",
        ),
    ] = 0.0,
    tilt: Annotated[float, Option(metavar="MRAD", help="Rms of its tilt each way.")] = 0.0,
    lift_off: Annotated[
        float, Option(metavar="MM", help="More lift-off than the profile's, also when nulled.")
    ] = 0.0,
    support: Annotated[
        list[float] | None, Option(metavar="MM", help="The middle of a support. May be repeated.")
    ] = None,
    edge: Annotated[
        list[str] | None,
        Option(metavar="'x>MM'", help="Where there is no plate: x or y, < or >. May be repeated."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write the scan that a probe would take of a list of defects."""
    from ecimg.api.simulate import simulate
    from ecimg.formats.defects import profile_named_in

    profile = profile or profile_named_in(defects)
    count = simulate(
        defects,
        out,
        profile=profile,
        positions=positions,
        linear=linear,
        noise=noise,
        seed=seed,
        wobble=wobble,
        tilt=tilt,
        lift_off=lift_off,
        support=support or (),
        edge=edge or (),
        background=background,
        drift=drift,
        gain_error=gain_error,
        phase_error=phase_error,
        dead=dead or (),
        probe_seed=probe_seed,
        overwrite=overwrite,
    )
    print(f"Wrote {count:,} frame{'s' * (count != 1)} to {out}, for --profile {profile}.")
