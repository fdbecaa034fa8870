"""A symmetric network, run with a fifth of its multiplications.

A layer with the square's 8 symmetries built in multiplies each group of 8 inputs by an 8x8 matrix, whose rows all hold
the same 8 weights in different orders. The Fourier transform over those symmetries turns such a matrix into four
single numbers and a 2x2 block that is used twice. That is 12 multiplications in place of 64, and the transform itself
only adds and subtracts. ONNX Runtime sees ordinary convolutions, and cannot make use of this.

The answers are those of the float model. `program` rewrites a model's weights, and `loop` runs them. `gradients`
lets training use the same steps.
"""
