from sim_backend.iiod.boards import IDENTITY

__all__ = ["IDENTITY"]
