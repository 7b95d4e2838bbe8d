"""Miss as few malignant tumours as a limit on false alarms allows. Needs scikit-learn.

The data are the Wisconsin diagnostic set (Wolberg, Street and Mangasarian) in scikit-learn.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.decomposition import PCA
from sklearn.metrics import recall_score
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import cutspheres as cs

data = load_breast_cancer()
labels = data.target_names[data.target]
X_train, X_test, y_train, y_test = train_test_split(data.data, labels, random_state=0)

for limit in (0.05, 0.1, 0.25):
    classifier = cs.NeymanPearsonClassifier(
        max_norm=1, max_loss=limit, priority_class="malignant", fit_intercept=True, time_limit=30
    )
    # A proof gets harder with each weight, so keep two components of the 30 features.
    model = make_pipeline(StandardScaler(), PCA(2), classifier).fit(X_train, y_train)
    benign, malignant = recall_score(y_test, model.predict(X_test), average=None)
    print(
        f"limit {limit}: {classifier.result_.status}; on new samples, "
        f"{1 - malignant:.1%} missed and {1 - benign:.1%} false alarms"
    )
