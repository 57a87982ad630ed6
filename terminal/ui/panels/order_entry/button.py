"""A button that wraps its text, so that a whole order fits on it."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QPushButton, QSizePolicy, QStyle, QStyleOptionButton

MARGIN = 5
_WRAPPED = int(Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap | Qt.TextFlag.TextShowMnemonic)


class WrappingButton(QPushButton):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setAutoDefault(True)  # Enter presses it while it has the focus

    def say(self, text: str) -> None:
        self.setText(text)
        metrics = self.fontMetrics()
        needed = metrics.boundingRect(0, 0, self.width() - 2 * MARGIN, 0, _WRAPPED, text).height()
        self.setFixedHeight(max(needed, 2 * metrics.height()) + MARGIN)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.say(self.text())

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionButton()
        self.initStyleOption(option)
        option.text = ""
        with QPainter(self) as painter:
            self.style().drawControl(QStyle.ControlElement.CE_PushButton, option, painter, self)
            painter.setPen(self.palette().buttonText().color())
            painter.drawText(self.rect().adjusted(MARGIN, 0, -MARGIN, 0), _WRAPPED, self.text())
