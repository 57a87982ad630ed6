# Builds and smoke-tests every installer. A tag vX.Y.Z also makes a draft release of them.
# Signing is optional: docs/packaging.md lists its secrets.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  PACKAGE_HOMEPAGE: ${{ github.server_url }}/${{ github.repository }}
  PACKAGE_MAINTAINER: ${{ vars.PACKAGE_MAINTAINER }}

jobs:
  linux:
    runs-on: ubuntu-24.04
    container: python:3.13-bookworm # what is built here needs this system's glibc, at the most
    timeout-minutes: 30
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v5
      - run: python3 dev.py package
      - name: Install the .deb and the tools that test it
        run: |
          apt-get update
          apt-get install -y --no-install-recommends ./dist/*.deb \
            appstream dbus-daemon desktop-file-utils gnome-keyring lintian xauth xvfb
      - name: Validate
        run: |
          lintian --fail-on error dist/*.deb
          desktop-file-validate /usr/share/applications/tickwise.desktop
          appstreamcli validate --no-net /usr/share/metainfo/*.Tickwise.metainfo.xml
      - run: xvfb-run --auto-servernum .venv/bin/python packaging/smoke.py /usr/bin/tickwise dist/*.tar.gz
      - uses: actions/upload-artifact@v6
        with:
          name: linux
          path: dist/
          if-no-files-found: error

  windows:
    runs-on: windows-2025
    timeout-minutes: 30
    env:
      SIGN: ${{ secrets.WINDOWS_CERTIFICATE != '' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: choco install nsis --yes --no-progress
      - name: Load the signing certificate
        if: env.SIGN == 'true'
        shell: pwsh
        env:
          CERTIFICATE: ${{ secrets.WINDOWS_CERTIFICATE }}
          PASSWORD: ${{ secrets.WINDOWS_CERTIFICATE_PASSWORD }}
        run: |
          $file = Join-Path $env:RUNNER_TEMP certificate.pfx
          [IO.File]::WriteAllBytes($file, [Convert]::FromBase64String($env:CERTIFICATE))
          $password = ConvertTo-SecureString $env:PASSWORD -AsPlainText -Force
          $loaded = Import-PfxCertificate -FilePath $file -CertStoreLocation Cert:\CurrentUser\My -Password $password
          Remove-Item $file
          Add-Content $env:GITHUB_ENV "WINDOWS_SIGN_THUMBPRINT=$(($loaded | Where-Object HasPrivateKey).Thumbprint)"
          $tool = Get-Item "${env:ProgramFiles(x86)}\Windows Kits\10\bin\*\x64\signtool.exe" | Select-Object -Last 1
          Add-Content $env:GITHUB_PATH $tool.DirectoryName
      # Not in bash, whose PATH would offer PyInstaller the DLLs of Git for Windows.
      - run: python dev.py package
        shell: pwsh
      - run: .venv/Scripts/python packaging/smoke.py dist/*-setup.exe
      - uses: actions/upload-artifact@v6
        with:
          name: windows
          path: dist/
          if-no-files-found: error

  macos:
    runs-on: macos-15 # Apple silicon: cryptography has no wheel for Intel Macs
    timeout-minutes: 60
    env:
      SIGN: ${{ secrets.MACOS_CERTIFICATE != '' }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Load the signing certificate
        if: env.SIGN == 'true'
        env:
          CERTIFICATE: ${{ secrets.MACOS_CERTIFICATE }}
          PASSWORD: ${{ secrets.MACOS_CERTIFICATE_PASSWORD }}
          APPLE_ID: ${{ secrets.APPLE_ID }}
          APPLE_TEAM_ID: ${{ secrets.APPLE_TEAM_ID }}
          APPLE_APP_PASSWORD: ${{ secrets.APPLE_APP_PASSWORD }}
        run: |
          keychain=$RUNNER_TEMP/signing.keychain-db
          file=$RUNNER_TEMP/certificate.p12
          lock=$(uuidgen)
          base64 --decode <<<"$CERTIFICATE" >"$file"
          security create-keychain -p "$lock" "$keychain"
          security set-keychain-settings -lut 7200 "$keychain"
          security unlock-keychain -p "$lock" "$keychain"
          security import "$file" -P "$PASSWORD" -T /usr/bin/codesign -k "$keychain"
          rm "$file"
          security set-key-partition-list -S apple-tool:,apple: -k "$lock" "$keychain" >/dev/null
          security list-keychains -d user -s "$keychain"
          echo "MACOS_SIGN_IDENTITY=Developer ID Application" >>"$GITHUB_ENV"
          if [ -n "$APPLE_ID" ]; then
            xcrun notarytool store-credentials tickwise --keychain "$keychain" \
              --apple-id "$APPLE_ID" --team-id "$APPLE_TEAM_ID" --password "$APPLE_APP_PASSWORD"
            echo "MACOS_NOTARY_KEYCHAIN=$keychain" >>"$GITHUB_ENV"
          fi
      - run: python dev.py package
      - run: .venv/bin/python packaging/smoke.py dist/*.dmg
      - uses: actions/upload-artifact@v6
        with:
          name: macos
          path: dist/
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: [linux, windows, macos]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: built
      - name: Check the tag against the version, and join the checksums
        run: |
          ls built/linux/"tickwise_${GITHUB_REF_NAME#v}_"*.deb
          mkdir dist
          mv built/*/tickwise* dist/
          cat built/*/SHA256SUMS >dist/SHA256SUMS
          cd dist && sha256sum --check SHA256SUMS
      - name: Make a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" dist/* --draft --verify-tag --generate-notes
