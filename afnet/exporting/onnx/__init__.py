"""Write a module as ONNX, using only standard operators. The entry point is `writing.write`.

afnet has its own translation for two reasons. The kernels need torch's rules for NaN, which ONNX leaves
unspecified and `torch.onnx` does not add. And translating a trace takes only seconds. `torch.onnx` writes
only those networks of plugins that hold an operation with no translation.
"""
