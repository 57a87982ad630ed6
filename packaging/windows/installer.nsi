; For the current user, with no administrator's rights. for_windows.py gives the defines.
; The user's data is in $LOCALAPPDATA\tickwise, which nothing here touches.
Unicode true
ManifestDPIAware true
RequestExecutionLevel user
SetCompressor /SOLID lzma

!include FileFunc.nsh
!include LogicLib.nsh
!include MUI2.nsh
!include WinVer.nsh
!include x64.nsh

!define ENTRY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Tickwise"

Name "Tickwise"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\Tickwise"
InstallDirRegKey HKCU "${ENTRY}" "InstallLocation"
BrandingText "Tickwise ${VERSION}"

VIProductVersion "${NUMBERS}"
VIAddVersionKey "ProductName" "Tickwise"
VIAddVersionKey "ProductVersion" "${VERSION}"
VIAddVersionKey "FileVersion" "${VERSION}"
VIAddVersionKey "FileDescription" "Tickwise installer"
VIAddVersionKey "LegalCopyright" "${PUBLISHER}"

!ifdef SIGN
  !finalize '${SIGN} "%1"' = 0
  !uninstfinalize '${SIGN} "%1"' = 0
!endif

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!define MUI_FINISHPAGE_RUN "$INSTDIR\tickwisew.exe"
!define MUI_UNCONFIRMPAGE_TEXT_TOP "Tickwise will be removed. Your settings, accounts, journal and API keys are kept."
!insertmacro MUI_PAGE_LICENSE "${LICENCE}"
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE "English"

; A running program cannot be opened for writing. It is never ended from here: it may have working orders.
!macro WaitUntilClosed PROGRAM
  ${DoWhile} ${FileExists} "$INSTDIR\${PROGRAM}"
    ClearErrors
    FileOpen $0 "$INSTDIR\${PROGRAM}" a
    ${IfNot} ${Errors}
      FileClose $0
      ${Break}
    ${EndIf}
    ${IfNot} ${Cmd} `MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "Close Tickwise first." /SD IDCANCEL IDRETRY`
      Abort "Tickwise is running."
    ${EndIf}
  ${Loop}
!macroend

; By name, so that nothing else in the folder is lost.
!macro RemoveProgram
  !insertmacro WaitUntilClosed "tickwisew.exe"
  !insertmacro WaitUntilClosed "tickwise.exe"
  ${If} ${FileExists} "$INSTDIR\tickwise.exe"
    RMDir /r "$INSTDIR\_internal"
  ${EndIf}
  Delete "$INSTDIR\tickwise.exe"
  Delete "$INSTDIR\tickwisew.exe"
!macroend

Function .onInit
  ${IfNot} ${RunningX64}
  ${OrIfNot} ${AtLeastWin10}
    MessageBox MB_OK|MB_ICONSTOP "Tickwise needs 64-bit Windows 10 or later." /SD IDOK
    Abort
  ${EndIf}
FunctionEnd

Section
  !insertmacro RemoveProgram ; an older version's libraries must not mix with these
  SetOutPath "$INSTDIR"
  File /r "${FOLDER}\*"
  WriteUninstaller "$INSTDIR\uninstall.exe"

  SetOutPath "$PROFILE" ; where the shortcuts start, so that no export or recording lands among the program's files
  CreateShortcut "$SMPROGRAMS\Tickwise.lnk" "$INSTDIR\tickwisew.exe"
  CreateShortcut "$SMPROGRAMS\Tickwise commands.lnk" "$SYSDIR\cmd.exe" \
    '/k set "PATH=$INSTDIR;%PATH%" && tickwise --help' "$INSTDIR\tickwise.exe"

  WriteRegStr HKCU "${ENTRY}" "DisplayName" "Tickwise"
  WriteRegStr HKCU "${ENTRY}" "DisplayVersion" "${VERSION}"
  WriteRegStr HKCU "${ENTRY}" "DisplayIcon" "$INSTDIR\tickwisew.exe"
  WriteRegStr HKCU "${ENTRY}" "Publisher" "${PUBLISHER}"
  WriteRegStr HKCU "${ENTRY}" "InstallLocation" "$INSTDIR"
  WriteRegStr HKCU "${ENTRY}" "UninstallString" '"$INSTDIR\uninstall.exe"'
  WriteRegStr HKCU "${ENTRY}" "QuietUninstallString" '"$INSTDIR\uninstall.exe" /S'
  WriteRegDWORD HKCU "${ENTRY}" "NoModify" 1
  WriteRegDWORD HKCU "${ENTRY}" "NoRepair" 1
  ${GetSize} "$INSTDIR" "/S=0K" $0 $1 $2
  WriteRegDWORD HKCU "${ENTRY}" "EstimatedSize" $0
SectionEnd

Section "Uninstall"
  !insertmacro RemoveProgram
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  Delete "$SMPROGRAMS\Tickwise.lnk"
  Delete "$SMPROGRAMS\Tickwise commands.lnk"
  DeleteRegKey HKCU "${ENTRY}"
SectionEnd
