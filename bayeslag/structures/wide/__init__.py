"""The wide structure: hundreds of variables, screened and then sampled equation by equation."""
