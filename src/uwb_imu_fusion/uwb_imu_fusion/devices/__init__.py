"""UWB radios and IMUs: a decoder for each protocol, the link to the device, and the stamping of what it sends."""
