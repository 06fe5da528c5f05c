"""What an ECG shows beside its class, such as a pause or PVCs, in strips and in long recordings. Internal."""
