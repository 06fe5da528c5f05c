"""Write a module as ONNX, in standard operators alone. `writing` is the way in.

The translation is afnet's own because the kernels need torch's rules for NaN, which ONNX leaves open and
`torch.onnx` does not add, and because working from a trace takes seconds.
"""
