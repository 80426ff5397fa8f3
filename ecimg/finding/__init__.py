"""From the image and the fitted voids to indications."""
