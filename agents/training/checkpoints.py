"""Storing a network and its optimizer as plain arrays, and restoring them."""

import numpy as np
import torch

from sdm_gym.agents.training.training_spec import Checkpoint
from sdm_gym.errors import InputError
from sdm_gym.jit.struct import Array

MOMENTS = ("exp_avg", "exp_avg_sq")


def as_array(tensor: torch.Tensor) -> Array:
    """Return a tensor's copy as an array. NumPy has no bfloat16, and float32 holds it exactly."""
    plain = tensor.float() if tensor.dtype == torch.bfloat16 else tensor
    return plain.detach().numpy().copy()


def to_arrays(network: torch.nn.Module, optimizer: torch.optim.Optimizer) -> Checkpoint:
    """Return the state of a network and its Adam optimizer, under a checkpoint's keys."""
    arrays = {f"networks/{name}": as_array(each) for name, each in network.state_dict().items()}
    for name, parameter in network.named_parameters():
        for key, tensor in optimizer.state.get(parameter, {}).items():
            arrays[f"optimizer/{name}/{key}"] = as_array(tensor)
    return arrays


def restore(
    network: torch.nn.Module, optimizer: torch.optim.Optimizer, checkpoint: Checkpoint
) -> None:
    """Load a network and its optimizer from a checkpoint. Raise `InputError` if it is damaged."""
    network.load_state_dict(
        {
            name: torch.tensor(array_like(checkpoint, f"networks/{name}", as_array(tensor)))
            for name, tensor in network.state_dict().items()
        }
    )
    for name, parameter in network.named_parameters():
        prefix = f"optimizer/{name}/"
        if any(prefix + key in checkpoint for key in ("step", *MOMENTS)):
            state = optimizer.state[parameter]
            state["step"] = torch.tensor(
                array_like(checkpoint, prefix + "step", np.zeros((), "f4"))
            )
            for key in MOMENTS:
                moment = array_like(checkpoint, prefix + key, as_array(parameter))
                state[key] = torch.tensor(moment, dtype=parameter.dtype)
            if state["step"] < 0 or (state["exp_avg_sq"] < 0).any():
                raise InputError(f"it has a negative number in {prefix}step or exp_avg_sq")


def array_like(checkpoint: Checkpoint, key: str, fresh: Array) -> Array:
    """Return a checkpoint's array, or raise `InputError` unless it is like `fresh`.

    `fresh` is the untrained network's array. Shape and dtype must match, and the stored one must be
    finite if that is.
    """
    array = checkpoint.get(key)
    if array is None or array.shape != fresh.shape or array.dtype != fresh.dtype:
        raise InputError(f"it has no {key}, as {fresh.dtype} of shape {fresh.shape}")
    if np.isfinite(fresh).all() and not np.isfinite(array).all():
        raise InputError(f"its {key} is not finite")
    return array
