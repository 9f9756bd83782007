"""The box's own sound and picture: sound cards, speech synthesis and video players."""
