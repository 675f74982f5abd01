"""A host for compiled Verilog-A models, through the Open Source Device Interface. See docs/foundry.md."""
