"""The commands that deal with equipment."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import hil
from hil.cli.options import AsJson, ConfigFile, Settings, print_json

app = typer.Typer()


@app.command()
def doctor(config: ConfigFile, settings: Settings = None, as_json: AsJson = False) -> None:
    """Check a bench, and say what to change. It transmits."""
    from hil.cli.progress import commentary

    with commentary():
        result = hil.doctor(config, settings or [])
    if as_json:
        print_json(result)
    for check in [] if as_json else result["checks"]:
        print(f"{check['status']:8}{check['name']:17}{check['finding']}")
        if check["advice"]:
            print(f"{'':25}-> {check['advice']}")
    raise typer.Exit(0 if result["ok"] else 1)


@app.command()
def calibrate(
    config: ConfigFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new file.")] = Path(
        "calibration.json"
    ),
    reference_dbm: Annotated[
        float | None,
        typer.Option(help="The power at the harvester while the first antenna sends P0."),
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Measure noise, path gain and the harvester's curve. It transmits."""
    from hil.cli.progress import commentary

    with commentary():
        result = hil.calibrate(config, out, settings or [], reference_dbm=reference_dbm)
    if as_json:
        print_json(result)
        return
    print(
        f"Noise floor: {result['noise_floor_dbfs']:.1f} dBFS, σ² = {result['noise_variance']:.3g}"
    )
    print(f"One antenna at P0: {result['unit_power_dbfs']:.1f} dBFS")
    if reference_dbm is None:
        print("Without --reference-dbm, nothing is known in dBm, and no curve is measured.")
    else:
        print(f"That is {result['received_power_dbm']:.2f} dBm at the harvester")
    print(f"To use it, set bench.calibration: {out}")
    if table := result["harvester_table"]:
        print(f"To use the harvester's curve, set harvester.file: {out.with_name(table)}")


@app.command()
def off(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[TARGET]",
            help="A run's folder, an experiment, a bench file or an address. "
            "[default: all that wpt-hil holds, or may have left on, on this host]",
        ),
    ] = None,
) -> None:
    """Turn RF and source-measure units off, and end the runs that use them."""
    from hil.bench.off.command import others_sending, turn_off

    outputs = turn_off(target)

    def labels(package: str) -> str:
        return ", ".join(output.label for output in outputs if output.kind.package == package)

    if radios := labels("radios"):
        print(f"RF is off at {radios}: gain, tone generators and oscillator were read back.")
    if own := labels("own"):
        print(f"mute was called on {own}. Nothing can be read back from it.")
    if sources := labels("meters"):
        print(f"The output of {sources} is off, and was read back.")
    if not outputs:
        whose = "that run" if target else "wpt-hil on this host"
        print(f"No radio is held, or was left on, by {whose}. None was contacted.")
    if others := others_sending():
        print(f"Still on, or not read back: {', '.join(others)}. For all, use: wpt-hil off")


@app.command()
def emulate(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="An experiment or a bench file.")
    ] = None,
    port: Annotated[int, typer.Option(help="The first of three ports. [default: free ones]")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a bench file that reaches it.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Serve emulated radios and a meter on 127.0.0.1, until Ctrl-C.

    A serial meter is served on a pseudo-terminal.
    """
    from hil.cli.progress import commentary
    from hil.common.emulator_file import BEAT_S, announcing

    with (
        commentary(),
        suppress(KeyboardInterrupt),
        announcing(out) as publish,
        hil.emulate(config, settings or [], port=port) as emulator,
    ):
        beat = publish(emulator.bench)
        addresses = {
            "transmitter": emulator.transmitter_uri,
            "receiver": emulator.receiver_uri,
            "meter": emulator.meter_address,
        }
        if as_json:
            print_json(addresses | {"bench": emulator.bench})
        else:
            print(
                *(f"Emulated {name}: {at}" for name, at in addresses.items()), sep="\n", flush=True
            )
        while True:
            time.sleep(BEAT_S)
            beat()


@app.command()
def receiver(config: ConfigFile, settings: Settings = None) -> None:
    """Run the receiving end as its own process, until Ctrl-C."""
    from hil.cli.progress import commentary

    with commentary(), suppress(KeyboardInterrupt):
        hil.receiver(config, settings or [], log=lambda text: print(text, file=sys.stderr))


@app.command()
def keys(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(
        "keys"
    ),
) -> None:
    """Make the CURVE keys for feedback between two hosts."""
    print(*hil.keys(folder), sep="\n")
    print("\nThe receiver's host needs receiver.key_secret and controller.key.")
    print(f"On both hosts, set bench.feedback.keys to the folder that holds them: {folder}")
