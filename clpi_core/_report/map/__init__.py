"""The page's map: a picture that stands alone, and a script that lets a reader explore it."""
