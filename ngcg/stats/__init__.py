"""What the data says about itself (`Survey`) and about a candidate (`Evidence`)."""

from ngcg.stats.evidence import Evidence, excerpt, measure
from ngcg.stats.survey import Survey, survey_of

__all__ = ["Evidence", "Survey", "excerpt", "measure", "survey_of"]
