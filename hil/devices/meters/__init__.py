"""The meters, behind `hil.devices.Meter`."""
