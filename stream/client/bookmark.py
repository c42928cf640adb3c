from .subscription.bookmark import Bookmark
from .subscription.repeats import Rank

__all__ = ["Bookmark", "Rank"]
