"""Write a model for other runtimes. Not called `export`, which would hide the public function. Internal."""
