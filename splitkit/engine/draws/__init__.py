"""The model's draws, as branches and latent normals that a sampler can steer.

The code here is written once. It is compiled with the model, or run by the interpreter.
"""
