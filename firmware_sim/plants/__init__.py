"""Plants behind one interface: `firmware_sim.plants.interface.Plant`."""
