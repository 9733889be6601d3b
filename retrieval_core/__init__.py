"""The science of Upwell: arrays in, arrays out, with no knowledge of HTTP or SQL."""
