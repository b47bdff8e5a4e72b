"""Hardware in the loop: devices, the virtual RTU, the test and its reports."""
