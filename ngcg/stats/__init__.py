"""What the data says about itself (`Survey`) and about a candidate (`Evidence`)."""

from ngcg.stats.evidence import Evidence, measure
from ngcg.stats.survey import Survey, survey_of

__all__ = ["Evidence", "Survey", "measure", "survey_of"]
