"""All compiled code, the dense passes over signals, and the threads that share them."""

from numba.core import event

from .notice import CompilingNotice

event.register("numba:compile", CompilingNotice())
