"""The detector as IEC 61131-3 function blocks, in Structured Text and in PLCopen XML."""
