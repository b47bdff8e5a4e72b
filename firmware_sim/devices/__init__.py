"""Devices behind one interface: a `device.Device` speaks the register map over any `link.Link`."""
