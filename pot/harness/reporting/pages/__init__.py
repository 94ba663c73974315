"""pot's own pages. One code draws them for the server of `pot ui` and for `pot report`'s files."""
