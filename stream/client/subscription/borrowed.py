from ..borrowed import LogRecord

__all__ = ["LogRecord"]
