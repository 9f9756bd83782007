"""Pictures, which are never transcoded: finding a key frame, copying a clip, making a still."""
