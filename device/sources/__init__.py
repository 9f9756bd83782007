"""Where live audio comes from: addresses, playlists, HLS, FFmpeg's protocols and pipes."""
