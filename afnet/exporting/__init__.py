"""Write a model for other runtimes. Internal.

The package is not named `export`, because that would hide the public function `afnet.export`.
"""
