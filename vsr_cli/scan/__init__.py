"""Finding how a video was scanned and framed, and making whole frames of it: fields, pulldown and black bars."""
